"""Commands of DISCUS SUITE that this program knows by name, but does not carry out.

One declaration gives the message, the help and the row in docs/using/differences.md.
"""

from collections.abc import Sequence

from refine.base.errors import RefineError
from refine.language.declarations import Command, command
from refine.language.kinds import Line
from refine.language.state import State


def unsupported(
    section: str | Sequence[str],
    name: str,
    purpose: str,
    advice: str = "",
    *,
    since: int,
    harmless: bool = False,
) -> Command:
    """It stops the macro, whatever its arguments. A `harmless` one warns once and goes on.

    Only what cannot change a result is harmless.
    """
    verdict = "unsupported and ignored" if harmless else "unsupported"
    reason = f"in DISCUS SUITE it {purpose}. {advice}".rstrip()

    def answer(state: State, anything: Line = "") -> None:
        message = f"'{name}' is {verdict}: {reason}"
        if not harmless:
            raise RefineError(message)
        state.warn_once(message)

    answer.__doc__ = f"{verdict.capitalize()}: {reason}"
    example = name if harmless else f"help {name}"
    return command(section, name, since=since, example=example, syntax=f"{name} ...")(answer)


COMMANDS = [
    unsupported(
        "refine",
        "diffev",
        "fits by differential evolution",
        "For a global search, use 'run' with search:yes.",
        since=4,
    ),
    unsupported("refine", "data hklf4", "reads a list of Bragg reflections", since=4),
    unsupported("kuplot", "load hklf4", "reads a list of Bragg reflections", since=4),
    unsupported(
        "refine",
        "toglobal",
        "shared the data with other sections",
        "Here they are the set F_DATA.",
        since=4,
    ),
    unsupported(
        "refine",
        "allocate",
        "reserves memory",
        "An empty data set is made in the section kuplot.",
        since=4,
        harmless=True,
    ),
    # Not common to all sections, since `show para` means the parameters in KUPLOT's menu `fit`.
    unsupported(("refine", "kuplot"), "show parallel", "counts threads", since=4, harmless=True),
]
