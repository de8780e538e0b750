"""The parts of DISCUS that are known by name only."""

from refine.sections.common.unsupported import unsupported

COMMANDS = [
    unsupported("discus", "allocate", "reserves memory", since=4, harmless=True),
    unsupported("discus", "show parallel", "counts threads", since=4, harmless=True),
    unsupported(
        "discus",
        "import",
        "converts a structure's file",
        "The menu 'read' takes a CIF as it is.",
        since=4,
    ),
    unsupported(
        "discus",
        "fourier",
        "computes a single crystal's scattering",
        "For a powder, use 'powder'.",
        since=4,
    ),
    unsupported("discus", "mmc", "orders a structure by Monte Carlo", since=4),
]
