"""`fish`: list the models of a FISH model file, or fit one."""

from pathlib import Path

from refine.base.errors import RefineError
from refine.language.declarations import command
from refine.language.kinds import InputFile, OutputFile
from refine.language.state import State


@command(
    "refine",
    "fish",
    since=2,
    example="fish spheres.fish\ndata rkh, spheres.rkh\nfish spheres.fish, model:1, write:spheres",
)
def fish(
    state: State,
    file: InputFile,
    *,
    model: int | None = None,
    write: OutputFile | None = None,
    background: int | None = None,
) -> None:
    """List the models in a model file of the program FISH, or fit one to the loaded data.

    The parameters are P_1, P_2, ... by their position in the model, and they replace any that were
    defined. As in FISH, the uncertainties are scaled by the fit's χ². The fit is done by ordinary
    macros; the slave macro is left in refine_fish.mac. Your data and settings stay as they were.

    The list says which models are unsupported. If no parameter is free, the curve is only
    computed, and left as a KUPLOT set. For the micelles 24/21 and 24/31, the report also gives
    the volumes, densities, radius and shell, and the scale to be expected, with names like P_1_R
    and P_1_expected.

    model:       the number of the model to fit, as in the list.
    write:       keep the macros as NAME.mac and NAME_model.mac, to edit and run. If no data are
                 loaded, they are only written.
    background:  for FISH's model 4, the KUPLOT set with the measured background. With several data
                 sets, theirs are the sets that follow it.

    `write:` never replaces a file that `fish` did not write. The main macro loads the same data
    again unless it finds data loaded, and scales the uncertainties with `set errors, scaled,
    extra:2`. If you run it yourself, the model's weights and priors stay in force afterwards.
    """
    from refine.techniques.sans.files.fish.models import read_models
    from refine.techniques.sans.fitting.fish import fit_model
    from refine.techniques.sans.fitting.fish_report import listing

    if model is None:
        if write or background is not None:
            raise RefineError("say which model you mean, as in model:1.")
        for line in listing(read_models(file)):
            state.console.say(line)
        return
    if state.slave:
        raise RefineError("a slave or plot macro cannot start another fit.")
    for each in read_models(file):
        if each.number == model:
            fit_model(state, each, write and _without_suffix(state, write), background)
            return
    raise RefineError(f"there is no model {model}: {file.name} holds models 1 to {each.number}.")


def _without_suffix(state: State, path: Path) -> Path:
    if path == state.directory or path.name in ("", ".."):
        raise RefineError("write: needs a name for the macros, not a folder.")
    return path.with_suffix("") if path.suffix == ".mac" else path
