"""The `powder` menu: the conditions of the experiment, and computing the pattern."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal

from refine.base.dual import peek
from refine.base.errors import DomainError, RefineError
from refine.language.declarations import Command, Section, command
from refine.language.kinds import FIRST_EDITION, Raw, Traced, read_as
from refine.language.state import State
from refine.techniques.crystal.commands.bench import (
    READ_EXAMPLE,
    bench_of,
    check_positive,
    modes,
    traced_structure_of,
)
from refine.techniques.crystal.commands.menu_settings import say_rows

if TYPE_CHECKING:
    from refine.techniques.crystal.physics.experiment import Axis, Experiment

POWDER = Section("powder", "The menu that computes the powder pattern of a structure.", "discus")

POWDER_EXAMPLE = f"{READ_EXAMPLE}powder\n  xray\n  set qmin, 0.5\n  set qmax, 12\n  run\nexit\n"
K_ALPHA = {
    "CR": (2.28970, 2.29361),
    "FE": (1.93604, 1.93998),
    "CO": (1.78897, 1.79285),
    "CU": (1.54056, 1.54439),
    "MO": (0.70926, 0.71354),
    "AG": (0.55941, 0.56380),
}


def experiment_of(state: State) -> Experiment:
    from refine.techniques.crystal.physics.experiment import Experiment

    bench = bench_of(state)
    bench.experiment = bench.experiment or Experiment()
    return bench.experiment


def setting(
    name: str, example: str, *aliases: str, since: int = FIRST_EDITION
) -> Callable[[Callable[..., None]], Command]:
    line = f"set {', '.join(name.split())}, {example}".rstrip(", ")
    example = f"powder\n  {line}\nexit"
    return command("powder", f"set {name}", aliases=aliases, since=since, example=example)


@command("discus", "powder", example=POWDER_EXAMPLE)
def open_menu(state: State) -> None:
    """Open the menu that computes a powder pattern; `output` then writes it."""
    state.sections.append("powder")


@command("powder", "run", added={"mode": 2, "current": 2, "fraction": 2}, example=POWDER_EXAMPLE)
def run(
    state: State,
    *,
    mode: Literal["single", "multiple"] | None = None,
    current: int | None = None,
    fraction: Traced | None = None,
) -> None:
    """Compute the pattern of the present structure with the present settings.

    For a mixture, read and run each phase in turn, with `mode:multiple`, its number `current:`
    and its weight `fraction:`. `output` adds them up. `mode:single` forgets them again.

    The fractions must add up to 1. Each phase keeps the profile and orientation that were set
    when it ran, and may be a crystal or a particle. The range, zero error, sample displacement,
    scale and background of the last one hold for all.
    """
    from refine.techniques.crystal.physics.pattern import Pattern

    bench, experiment = bench_of(state), experiment_of(state)
    earlier, bench.pattern = bench.pattern, None  # after a failure, `output` must not write it
    if mode == "single" or bench.phase is None:
        earlier, bench.phase = None, (1, 1.0) if mode == "multiple" else None
    if current is not None or fraction is not None:
        if current is None or fraction is None or bench.phase is None:
            raise RefineError("for a phase, write: run mode:multiple, current:N, fraction:WEIGHT")
        if peek(fraction) < 0:
            raise DomainError(f"a weight fraction cannot be {peek(fraction):g}.")
        bench.phase = check_positive(current, "the number of a phase"), fraction
    if experiment.is_cut:
        state.warn_once(
            f"this wavelength reaches only Q = {experiment.highest_q:.5g}, so qmax is cut there. "
            "The integral for a PDF ends at the last zero of F(Q) below that.",
            "qmax",
        )
    if experiment.dispersion and experiment.radiation != "xray":
        state.warn_once(
            f"'set disp, anom' is for X-rays, and is ignored for {experiment.radiation}s."
        )
    number, weight = bench.phase or (1, 1.0)
    bench.pattern = Pattern(traced_structure_of(state), experiment, number, weight, earlier)
    for ion in bench.pattern.ions_taken_as_neutral:
        state.warn(f"no scattering factor is tabulated for {ion}; the neutral atom's is used.")


@command("powder", "reset", aliases=["rese"], example="powder\n  reset\nexit")
def reset(state: State) -> None:
    """Restore all defaults of this menu."""
    bench_of(state).experiment = None


@command("powder", "show", example="powder\n  show\nexit")
def show(state: State) -> None:
    """List the settings."""
    from refine.techniques.crystal.physics.derivatives import converted

    experiment = converted(experiment_of(state), peek)
    axis, texture = experiment.axis, experiment.texture
    rows: dict[str, str | tuple[float, ...]] = {
        "calc": "complete" if experiment.periodic else "debye",
        "radiation": experiment.radiation,
        "wavelength": f"{4 * math.pi / experiment.backscattering:g} Å",
        "dispersion": "anomalous" if experiment.dispersion else "off",
        "second line, ka21": (
            (experiment.second_wavelength, experiment.second_intensity)
            if experiment.second_wavelength
            else "none"
        ),
        f"{axis} range, step": (*experiment.limits(axis), experiment.steps[axis]),
        "qzero, tthzero": tuple(experiment.zeros.values()),
        "displacement": experiment.sample_shifts,
        "profile": experiment.profile,
        f"uvw ({experiment.width_law})": experiment.uvw,
        "eta": experiment.eta,
        **{f"asymmetry, Q^{power}": pair for power, pair in experiment.asymmetry.items()},
        "preferred": (*texture.axis, texture.ratio, texture.random_share)
        if texture.active
        else "off",
        "delta, width": (experiment.delta, experiment.reach),
        "polarisation": "{:g} + {:g} cos²2θ".format(*experiment.polarisation),
        "temp": "use" if experiment.displacements else "ignore",
        "corrlin, corrquad": (experiment.corrlin, experiment.corrquad),
        "qdamp, qbroad": (experiment.qdamp, experiment.qbroad),
        "scale": (experiment.scale,),
        "back": experiment.background,
    }
    say_rows(state, rows)


@command("powder", "xray", example="powder\n  xray\nexit")
def xray(state: State, *, table: Annotated[str, modes("waasmaier")] = "") -> None:
    """Use X-rays, as by default, with the scattering factors of Waasmaier and Kirfel."""
    experiment_of(state).radiation = "xray"


@command("powder", "neutron", example="powder\n  neutron\nexit")
def neutron(state: State) -> None:
    """Use neutrons, with the real parts of the coherent scattering lengths, in fm."""
    experiment_of(state).radiation = "neutron"


@command("powder", "electron", example="powder\n  electron\nexit")
def electron(state: State) -> None:
    """Use electrons, with the scattering factors of neutral atoms in Å.

    They are those of the International Tables, which are fitted up to Q = 25 1/Å.
    """
    experiment_of(state).radiation = "electron"


@setting("wvlength", "0.2", "wvle", "wavelength")
def set_wavelength(state: State, wavelength: Raw) -> None:
    """Set the wavelength in Å, or by a line such as CUA1, CUA2, or CU12 for the doublet.

    The anodes are CR, FE, CO, CU, MO and AG. The default is MOA1, 0.70926 Å.
    """
    name, experiment = wavelength.text.upper(), experiment_of(state)
    lines, line = K_ALPHA.get(name[:2]), name[2:]
    if lines and line in ("A1", "A2", "12"):
        first, second = lines[line == "A2"], lines[1] if line == "12" else None
    elif lines and line in ("", "B", "B1", "NI") and wavelength.text not in state.variables:
        raise RefineError(f"the line {name} is unsupported. Give a Kα line, or a wavelength in Å.")
    else:
        first, second = check_positive(read_as(Traced, wavelength, state), "the wavelength"), None
    experiment.wavelength, experiment.second_wavelength, experiment.energy = first, second, None


@setting("ka21", "0.48", since=2)
def set_doublet_ratio(state: State, ratio: Traced) -> None:
    """Set the intensity of Kα₂ as a fraction of Kα₁, for a doublet such as CU12. At first 0.5."""
    if peek(ratio) < 0:
        raise DomainError(f"ka21 is a ratio of intensities, so it cannot be {peek(ratio):g}.")
    experiment_of(state).second_intensity = ratio


@setting("energy", "60")
def set_energy(state: State, energy: float) -> None:
    """Set the wavelength by the energy: in keV, or for neutrons in meV."""
    experiment = experiment_of(state)
    experiment.energy, experiment.second_wavelength = check_positive(energy, "the energy"), None


@setting("axis", "q")
def set_axis(state: State, axis: Annotated[str, modes("q", "tth")]) -> None:
    """Choose Q or 2θ as the unit of `delta`, and of the output unless `form` says otherwise."""
    experiment_of(state).axis = "tth" if axis == "tth" else "q"


def _axis_settings(axis: Axis, what: str, examples: tuple[str, str]) -> list[Command]:
    def low(state: State, value: float) -> None:
        experiment_of(state).lows[axis] = value

    def high(state: State, value: float) -> None:
        experiment_of(state).highs[axis] = value

    def step(state: State, value: float) -> None:
        experiment_of(state).steps[axis] = check_positive(value, "the step")

    def zero(state: State, value: Traced) -> None:
        experiment_of(state).zeros[axis] = value

    low.__doc__ = f"Set where the pattern, and the integral for the PDF, begin: {what}."
    high.__doc__ = f"Set where the pattern, and the integral for the PDF, end: {what}."
    step.__doc__ = f"Set the output's step if `form` gives none: {what}. Accuracy is the same."
    zero.__doc__ = f"Move the pattern down by the instrument's zero error: {what}."
    return [
        setting(f"{axis}min", examples[0])(low),
        setting(f"{axis}max", examples[1])(high),
        setting(f"d{axis}", "0.01")(step),
        setting(f"{axis}zero", "0.002")(zero),
    ]


AXES = [
    *_axis_settings("q", "Q in 1/Å", ("0.5", "24")),
    *_axis_settings("tth", "2θ in degrees", ("5", "90")),
]


@setting("displacement", "0.05", since=4)
def set_displacement(state: State, height: Traced, transparency: Traced = 0.0) -> None:
    """Move the pattern down by HEIGHT·cos θ + TRANSPARENCY·sin 2θ, in degrees 2θ.

    A flat sample that lies s too low in a goniometer of radius R has HEIGHT = 114.6 s/R. A thick
    one with the attenuation coefficient μ has TRANSPARENCY = 28.6/(μ R).
    """
    experiment_of(state).sample_shifts = (height, transparency)


@setting("stepr", "0.01")
def set_histogram_step(state: State, step: float) -> None:
    """Accept DISCUS's bin width for distances, and say that it is not needed."""
    state.note(" 'set stepr' is not needed: distances are not rounded to bins.")


@setting("calculation", "debye", "calc")
def set_calculation(
    state: State, mode: Annotated[str, modes("debye", "complete", added={"complete": 2})]
) -> None:
    """Choose the Debye equation for a particle, as by default, or a crystal's Bragg reflections.

    `complete` takes the cell that `read` expanded with `cell` as endlessly repeated. A block of
    several cells is averaged into one. The PDF of a crystal needs no profile, and is damped by one.
    Its cuts at `qmin` and `qmax` are sharp to about 0.03 1/Å, and a reflection as near as that
    counts in part.
    """
    experiment_of(state).periodic = mode == "complete"


def _reciprocal_step(name: str) -> Command:
    def step(state: State, value: float) -> None:
        experiment_of(state).reciprocal_steps[name] = value

    step.__doc__ = f"Set the step in {name[1]} for `set calc, complete`, which supports only 1."
    return setting(name, "1", since=2)(step)


RECIPROCAL_STEPS = [_reciprocal_step(name) for name in ("dh", "dk", "dl")]


@setting("fourier", "four", "four")
def set_fourier(state: State, mode: Annotated[str, modes("fourier")]) -> None:
    """Confirm that the structure is a plain list of atoms; a stack's quick sum is unsupported."""


@setting("dispersion", "anomalous", "disp")
def set_dispersion(
    state: State,
    mode: Annotated[str, modes("off", "anomalous", added={"anomalous": 4})] = "off",
) -> None:
    """Add f′ and f″ to the scattering factors for X-rays, or leave them out, as by default.

    They are Cromer and Liberman's for free atoms, at the wavelength of the first line.

    They come from gemmi, for elements up to uranium. They hold from 3 keV on, and for gold and
    heavier atoms up to 80 keV. Close to an absorption edge they are only a guide. The method
    gives f′ false poles, one of them for bismuth near Cu Kα. They are taken out here, so f′ can
    differ from gemmi's.
    """
    experiment_of(state).dispersion = mode == "anomalous"


def _only_off(name: str, what: str) -> Command:
    def confirm(state: State, mode: Raw, *rest: Raw) -> None:
        if mode.text.strip("'\"") != "off" or rest:
            raise RefineError(f"'set {name}' is unsupported, except as 'set {name}, off'.")

    confirm.__doc__ = f"Confirm that {what} is off; it is unsupported."
    return command(
        "powder",
        f"set {name}",
        example=f"powder\n  set {name}, off\nexit",
        syntax=f"set {name}, off",
    )(confirm)


SWITCHED_OFF = [
    _only_off("partial", "the pattern of one pair of types"),
    _only_off("period", "the division by a shape function"),
]


@setting("temperature", "use", "temp")
def set_temperature(state: State, mode: Literal["use", "ignore"]) -> None:
    """Let the displacement parameters B damp the pattern, as by default, or ignore them."""
    experiment_of(state).displacements = mode == "use"


@setting("corrlin", "0.005")
def set_corrlin(state: State, value: Traced) -> None:
    """Sharpen the PDF's first peaks: a distance r has its variance lowered by VALUE/r."""
    experiment_of(state).corrlin = value


@setting("corrquad", "0.02")
def set_corrquad(state: State, value: Traced) -> None:
    """Sharpen the PDF's first peaks: a distance r has its variance lowered by VALUE/r²."""
    experiment_of(state).corrquad = value


@setting("qbroad", "0.002", since=4)
def set_broadening(state: State, value: Traced) -> None:
    """Widen the PDF's far peaks: a distance r has its variance raised by (VALUE·r)².

    VALUE is PDFgui's Qbroad times the thermal σ of a distance, so about a tenth of it.
    """
    experiment_of(state).qbroad = value


@setting("qdamp", "0.04", since=2)
def set_damping(state: State, value: Traced) -> None:
    """Multiply the PDF by exp(-(VALUE·r)²/2), as PDFgui's Qdamp does. VALUE is in 1/Å."""
    experiment_of(state).qdamp = value


@setting("scale", "2.5")
def set_scale(state: State, factor: Traced) -> None:
    """Multiply the intensity, F(Q) and the PDF by a factor."""
    experiment_of(state).scale = factor


@setting("background", "10, -0.2", "back")
def set_background(state: State, constant: Traced, *higher: Traced) -> None:
    """Add a polynomial in the output's Q or 2θ to the intensity, lowest power first.

    Many powers become much alike. For a curved background, add a Chebyshev series to the pattern
    in KUPLOT instead, as in `func y[n[1]] + chebyshev(r[0], 20, 90, P_c0, P_c1, P_c2), n[1]`,
    where 20 and 90 are the ends of the data.
    """
    experiment_of(state).background = (constant, *higher)


@setting("lpcor none", "", "neutron")
def no_polarisation(state: State) -> None:
    """Apply no polarisation factor, as by default; `set lpcor, neutron` is the same.

    The Lorentz factor is part of the average over all orientations, so it is always there.
    """
    experiment_of(state).polarisation = (1.0, 0.0)


@setting("lpcor bragg", "26.6")
def bragg_brentano(state: State, angle: float = 0.0) -> None:
    """Multiply the intensity by (1 + K cos²2θ)/(1 + K).

    K is cos² of ANGLE, the monochromator's 2θ in degrees, or 1 without one.
    """
    k = math.cos(math.radians(angle)) ** 2
    experiment_of(state).polarisation = (1 / (1 + k), k / (1 + k))


@setting("lpcor synchrotron", "0.95")
def synchrotron(state: State, fraction: float, angle: float = 0.0) -> None:
    """Multiply the intensity by FRACTION + (1 - FRACTION) K cos²2θ, with K as for `bragg`."""
    if not 0 <= fraction <= 1:
        raise DomainError(f"the polarised fraction must be from 0 to 1, not {fraction:g}.")
    k = math.cos(math.radians(angle)) ** 2
    experiment_of(state).polarisation = (fraction, (1 - fraction) * k)
