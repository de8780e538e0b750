"""`sasmodel`: the models of SasView's library, by their own names."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.dual import Real, spread_out
from refine.base.errors import RefineError
from refine.language.declarations import command
from refine.language.kinds import Formula, choose, read_as
from refine.language.pointwise import check_finite
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets
from refine.techniques.sans.commands.quadrature import scattering_curve
from refine.techniques.sans.commands.smearing import OPTIONS, Resolution, add_smeared
from refine.techniques.sans.physics import smearing
from refine.techniques.sans.physics.panels import Model

if TYPE_CHECKING:
    from refine.techniques.sans.physics.sasmodel import SasModel

_LINE_LENGTH = 96


# The command's own options arrive among the parameters. Declared, they could be shortened, and
# `slit:` would take the parameter `s:` of guinier_porod.
@command(
    "kuplot",
    "sasmodel",
    since=2,
    syntax=(
        "sasmodel NAME, SET [, PARAMETER:VALUE, ...] [, smear:no] [, relative:VALUE] "
        "[, width:VALUE] [, slit:VALUE]\nsasmodel [NAME]"
    ),
    example=(
        "load rkh, spheres.rkh\n"
        "sasmodel sphere, 1, scale:0.1, radius:60, radius_pd:0.12, radius_pd_type:schulz"
    ),
)
def sasmodel(
    state: State, name: str | None = None, set_: int | None = None, **options: Formula
) -> None:
    """Add a data set with a model of SasView's library at SET's points; needs the extra `sans`.

    Q is in 1/Å. The parameters have the names, units and defaults of sasmodels. `sasmodel` alone
    lists the models, and `sasmodel NAME` the parameters of one. NAME may be FORM@STRUCTURE, as in
    sphere@hardsphere, or a sum or product of models. The parameters of sphere+power_law are called
    A_radius, B_power and so on. A structure factor's effective radius follows from the particle,
    unless you give `radius_effective_mode:0`, and `structure_factor_mode:1` selects the decoupling
    approximation.

    A size such as `radius` gets a distribution with `radius_pd:`, its width over `radius`. For the
    `radius_pd_type:` gaussian (the default), schulz and rectangle, that width is σ. For uniform it
    is half the range, and for boltzmann the decay length. For lognormal, `radius_pd:` is the σ of
    ln R, and `radius` the median. `radius_pd_n:` sizes are taken, within `radius_pd_nsigma:` widths
    of `radius`. By default that is 80 sizes within 8 widths for schulz and lognormal. The others
    have 35 sizes within 3 widths, or within √3 for rectangle; uniform always spans its range.

    If the set has a dQ or a slit length, the model is smeared as by `smear`, whose options
    `relative:`, `width:` and `slit:` it takes. Without `width:` the Gaussian ends 2.5 σ below Q and
    3 σ above, as in SasView. With `smear:no` the model is not smeared.

    A peak within a sum of models may be missed if it is narrower than a fifth of dQ. A value for
    which the model is undefined is an error, or in a fit a failed step. A parameter that has no
    effect, such as an angle, gives a warning, and so does a table whose header states other units.
    The derivatives by `scale` and `background` are exact, and the others are numerical.

    A model is compiled when you first use it, which takes about a second, and is kept in the
    folder .sasmodels of your home. The environment variable SAS_DLL_PATH names another folder,
    and CC another compiler. Models always run on the processor, in double precision.
    """
    from refine.techniques.sans.physics.sasmodel import find_model, model_names

    if name is None or set_ is None:
        if options:
            raise RefineError("SET is missing. Write: sasmodel NAME, SET, PARAMETER:VALUE, ...")
        lines = _parameter_list(find_model(name)) if name else _wrapped(", ".join(model_names()))
        state.console.say("\n".join(lines))
        return
    model, data = find_model(name), scattering_curve(state, set_)
    for key, text in unit_warnings(data).items():
        state.warn_once(text, key)
    for word, value in options.items():
        if not value.text:
            raise RefineError(f"a value is missing after {word}:.", value.span.column)
    resolution = _take_resolution(state, options)
    scale, background = (
        options.pop(each).real(state) if each in options else model.parameters[each].default
        for each in ("scale", "background")
    )
    intensity = partial(_intensity, state, model, _values(state, model, options))
    if resolution and (dq := resolution.dq(data)) is not None:
        shape = smeared_shape(intensity, data.x, dq, resolution)
        add_smeared(state, data, model.name, _scaled(shape, scale, background))
    else:
        values = _scaled(intensity(abs(data.x)), scale, background)
        state.store(DataSets).add(Curve(data.x, data.y, name=model.name), values)


def smeared_shape(intensity: Model, q: Array, dq: Array, resolution: Resolution) -> Array:
    """The only lone peak among the models has no background here, so its tails reveal it."""
    cut = resolution.cut(smearing.SASVIEW_CUT)
    return smearing.smear(intensity, q, dq, cut, smearing.LONG_PANELS).values


def unit_warnings(data: Curve) -> dict[str, str]:
    """By key. The readers of scattering files have said so already."""
    from refine.techniques.sans.files.curves import label_warnings

    texts = label_warnings(data.axes) if data.technique != "sans" else ()
    return {text: f"{data.name}: {text}" for text in texts}


def idle_warnings(model: SasModel, values: Mapping[str, Any]) -> dict[str, str]:
    """By key, on the parameters that have no effect."""
    return {
        f"no effect of {name}": f"{name} has no effect on {model.name}, since {reason}."
        for name, reason in model.without_effect(values)
    }


def refuse_contradiction(given: Iterable[str]) -> None:
    """Of `smear:no` by these options of the resolution."""
    if first := next(iter(given), None):
        raise RefineError(f"smear:no and {first}: contradict each other. Give one.")


def _scaled(shape: Array, scale: Real, background: Real) -> Real:
    """Done here rather than by the library, so that these two have exact derivatives."""
    return spread_out(scale * shape + background)


def _take_resolution(state: State, options: dict[str, Formula]) -> Resolution | None:
    """Remove the options of smearing. None means that there is to be none."""
    given = {name: float(options.pop(name).real(state)) for name in OPTIONS if name in options}
    if "smear" not in options or read_as(bool, options.pop("smear").span, state):
        return Resolution(**given)
    refuse_contradiction(given)
    return None


def _values(state: State, model: SasModel, options: dict[str, Formula]) -> dict[str, Any]:
    from refine.techniques.sans.physics.sasmodel import DISTRIBUTIONS

    values: dict[str, Any] = {}
    for name, value in options.items():
        try:
            model.check_name(name)
            if name.endswith("_pd_type"):
                values[name] = choose(read_as(str, value.span, state), DISTRIBUTIONS)
            else:
                values[name] = float(value.real(state))
        except RefineError as error:
            error.column = value.span.column if error.column is None else error.column
            raise
    completed = dict(model.completed(values))
    for key, text in idle_warnings(model, values).items():
        state.warn_once(text, key)
    return completed


def _intensity(state: State, model: SasModel, values: dict[str, Any], q: Array) -> Array:
    curve = model.intensity(values, q)
    check_finite(state, curve, model.name, q)
    return curve


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _LINE_LENGTH, initial_indent=" ", subsequent_indent=" ")


def _parameter_list(model: SasModel) -> list[str]:
    longest = max(map(len, model.parameters))
    lines = [f" {'parameter':{longest}}  {'default':>9}  {'unit':12}  meaning"]
    for name, each in model.parameters.items():
        choices = "; ".join(f"{k} = {choice}" for k, choice in enumerate(each.choices))
        meaning = " ".join(each.description.split()) + (f": {choices}" if choices else "")
        lines.append(f" {name:{longest}}  {each.default:9.4g}  {each.units:12}  {meaning}")
    if model.sizes:
        lines += _wrapped(f"NAME_pd: gives a distribution to: {', '.join(model.sizes)}.")
    return lines
