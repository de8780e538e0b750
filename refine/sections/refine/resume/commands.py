"""`save`, and the commands that the macros it writes contain."""

from itertools import count
from pathlib import Path

from refine.base.errors import RefineError
from refine.base.files import read_text, write_text
from refine.base.randomness import Randomness
from refine.language.declarations import command
from refine.language.kinds import OutputFile
from refine.language.state import State
from refine.sections.refine.definition import FIT_EXAMPLE, FitDefinition
from refine.sections.refine.resume.main_macro import LastMacro, MainMacro, is_own, is_unedited
from refine.sections.refine.resume.recipe import Recipe

MOST_NUMBERS = 100_000
"""Of KUPLOT's sets. Each is a line, and so many take some 20 seconds to read."""


@command("refine", "save", since=3, example=f"{FIT_EXAMPLE}save decay.mac")
def save(state: State, file: OutputFile) -> None:
    """Write a main macro that repeats the last fit from its best values. FILE ends in .mac.

    The macro holds every data set with its options, sigmas, covariance matrix, background and
    excluded ranges. It has your variables as they were when the fit began, the definitions, the
    parameters, the constraints, the settings, the derived quantities, and the seed if the model
    draws random numbers. It leaves out `starts:`, since the best start is known. After a PALSfit
    control file, it runs that file again from the file's own starting values.

    Data files and the slave macro are named in it and not copied, so keep them too. Data that came
    from no file, and the KUPLOT sets that the model reads, are written into it number by number, up
    to 100,000 numbers. A warning tells what the macro cannot hold. Every fit leaves the same macro
    as refine_new.mac, which takes up to 10,000 such numbers.

    `save` writes the last fit as it ran, and warns if you have changed its definition since. Before
    any fit, it writes what is defined so far. It replaces only files that it wrote itself, and
    keeps one that you have edited as NAME_edited.mac. A refine_new.mac that you wrote yourself is
    left alone.
    """
    if state.slave:
        raise RefineError("a slave or plot macro cannot save the fit. It is in refine_new.mac.")
    _check_name(state, file)
    definition, last, name = state.store(FitDefinition), state.store(LastMacro), state.shown(file)
    if not (last.macro or definition.observed or definition.parameters):
        raise RefineError("there is nothing to save: no data, no parameters and no fit.")
    if file.is_file() and not is_unedited(file):
        _keep_copy(state, file)
    if last.macro:
        cautions = last.macro.save(file, MOST_NUMBERS)
        state.note(f" Wrote {name}, which repeats the last fit.")
        if last.is_outdated(state):
            cautions.append(
                "it holds the last fit as it ran, not what you have changed since. To save those "
                "changes, run the fit again first."
            )
    else:
        macro = MainMacro(state, Recipe(state, definition.current(state)).write)
        cautions = macro.save(file, MOST_NUMBERS, "It defines a fit, but does not run it.")
        state.note(f" Wrote {name}. No fit has been run yet, so it defines one and runs none.")
    for caution in cautions:
        state.warn(f"{name}: {caution}")


def _keep_copy(state: State, file: Path) -> None:
    copies = (file.with_stem(f"{file.stem}_edited{number or ''}") for number in count())
    write_text(copy := next(each for each in copies if not each.exists()), read_text(file))
    state.warn(
        f"{state.shown(file)} may have been edited since it was saved. It is kept as "
        f"{state.shown(copy)}."
    )


def _check_name(state: State, file: Path) -> None:
    name = state.shown(file)
    if file.suffix.lower() != ".mac":
        raise RefineError(
            f"'save' writes a macro, so end '{name}' in .mac. For a picture, use 'plot FILE'."
        )
    if not state.find_input(str(file)):
        return
    running = (each.folder / Path(each.place.file).name for each in state.frames if each.folder)
    if file.resolve() in map(Path.resolve, running):
        raise RefineError(f"{name} is running now. Choose another name.")
    if not is_own(file):
        raise RefineError(
            f"this would overwrite {name}, which 'save' did not write. Choose another name."
        )


@command("refine", "verify", since=3, example="verify 6.25, points:41")
def verify(state: State, length: float, *, points: int) -> None:
    """Make the next fit warn unless it starts where a saved fit ended. `save` writes this line.

    LENGTH is that of the residuals, the root of Σ((data - model)/σ)². If it differs, then the data,
    the model or a value are not those that were saved. The check costs one call of the model.

    points:  the number of fitted points.
    """
    if length < 0 or points < 1:
        raise RefineError("LENGTH cannot be negative, and points: is at least 1.")
    state.store(FitDefinition).expected = length, points


@command(
    "refine",
    "missing",
    since=3,
    example="if (1 > 2) then\n  missing 'KUPLOT set 2'\nendif",
)
def missing(state: State, what: str) -> None:
    """Stop with an error, because a macro lacks something that its fit needs.

    `save` writes this line in the place of what it cannot restore, so that the macro does not run
    another fit. Replace the line by the commands that make what it names.
    """
    raise RefineError(
        f"this macro lacks {what}. Copy the macro, and replace this line by the commands that "
        "add that set to KUPLOT."
    )


@command("refine", "set random", since=3, example="set random, 9e3779b97f4a7c15-da3e39cb-0-0")
def set_random(state: State, position: str) -> None:
    """Go on with the random numbers from a position that `save` wrote.

    It takes the place of `seed` if numbers were drawn between the seed and the fit.
    """
    random = Randomness()
    generator = random.generator.bit_generator
    try:
        value, increment, has_spare, spare = (int(word, 16) for word in position.split("-"))
        generator.state = {
            **generator.state,
            "state": {"state": value, "inc": increment},
            "has_uint32": has_spare,
            "uinteger": spare,
        }
    except (ValueError, OverflowError):
        raise RefineError(
            "this is no position of the random numbers that 'save' wrote. Use 'seed NUMBER'."
        ) from None
    state.random = random
