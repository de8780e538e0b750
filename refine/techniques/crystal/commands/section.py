"""The DISCUS section, and its help."""

from refine.language.declarations import COMMON, Section, Topic, command
from refine.language.state import State

DISCUS = Section("discus", "Structures: read them, cut them to shape, compute their scattering.")

TOPIC = Topic(
    "crystal",
    """Crystal structures, nanoparticles and their scattering.

`fit powder` and `fit pdf` refine a structure from its CIF in one line, and `export structure`
writes the result. They work by a slave macro, which you can also write yourself.

The section `discus` holds one structure. Its menu `read` builds a block of unit cells, `boundary`
cuts that to a shape, `powder` computes the powder pattern, and `output` writes the pattern or its
pair distribution function. A slave macro does these steps and leaves the result as a KUPLOT set.

For a periodic crystal, read one cell and give `set calc, complete` in `powder`.

The menu `stack` builds a crystal of layers with faults.
`refine --example NAME` runs a whole fit, for the names nanoparticle, powder and stacking.""",
)


@command(COMMON, "discus", example="discus\nexit")
def enter_discus(state: State) -> None:
    """Enter the DISCUS section, which builds structures and computes their scattering."""
    state.sections.append("discus")
