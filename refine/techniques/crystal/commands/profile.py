"""The settings of the `powder` menu that shape a peak."""

from typing import Annotated

from refine.base.dual import peek, plain
from refine.base.errors import DomainError
from refine.language.declarations import Command
from refine.language.kinds import Traced
from refine.language.state import State
from refine.techniques.crystal.commands.bench import modes
from refine.techniques.crystal.commands.powder import experiment_of, setting


@setting("delta", "0.01")
def set_delta(state: State, sigma: Traced) -> None:
    """Choose a Gaussian profile of this standard deviation, in the unit of the axis; 0 is none."""
    if peek(sigma) < 0:
        raise DomainError(f"delta is a width, so it cannot be {peek(sigma):g}.")
    experiment = experiment_of(state)
    experiment.delta = sigma
    if peek(sigma) or plain(sigma):
        experiment.profile = "gauss"


@setting("profile off", "")
def profile_off(state: State) -> None:
    """Do not broaden the pattern."""
    experiment = experiment_of(state)
    experiment.profile, experiment.delta = "off", 0.0


@setting("profile gaussian", "")
def profile_gauss(state: State) -> None:
    """Broaden with a Gaussian, as wide as `set delta` says, or else `set profile, uvw`."""
    experiment_of(state).profile = "gauss"


@setting("profile pseudo", "")
def profile_pseudo(state: State) -> None:
    """Broaden with a pseudo-Voigt, eta·Lorentzian + (1 - eta)·Gaussian, as by default."""
    experiment_of(state).profile = "pseudo"


@setting("profile uvw", "0, 0, 0.001")
def profile_uvw(
    state: State,
    u: Traced,
    v: Traced,
    w: Traced,
    *,
    fwhm: Annotated[str, modes("cagliotti", "area", "poly")] = "cagliotti",
) -> None:
    """Set the profile's width in degrees 2θ: FWHM² = U tan²θ + V tanθ + W. At first all are 0.

    With `fwhm:area` it is U cos⁴2θ + V cos²2θ + W. With `fwhm:poly` it is U Q² + V Q + W, in 1/Å².
    """
    experiment = experiment_of(state)
    experiment.uvw, experiment.width_law = (u, v, w), fwhm


@setting("profile eta", "0.6")
def profile_eta(state: State, eta: Traced, linear: Traced = 0.0, square: Traced = 0.0) -> None:
    """Set the Lorentzian share to ETA + LINEAR·x + SQUARE·x², kept within 0 to 1; at first 0.5.

    x is 2θ in degrees, or Q if the width was given with `fwhm:poly`.

    A share that slopes meets its limits in a rounded corner, within 3 % of that x.
    """
    experiment_of(state).eta = (eta, linear, square)


def _asymmetry(name: str, power: int, summary: str) -> Command:
    def asymmetry(state: State, first: Traced, second: Traced = 0.0) -> None:
        experiment_of(state).asymmetry[power] = (first, second)

    asymmetry.__doc__ = summary
    return setting(f"profile {name}", "0.06, 0.02", since=2)(asymmetry)


ASYMMETRY = [
    _asymmetry(
        "asym",
        0,
        """Make the pseudo-Voigt asymmetric, after Bérar and Baldinozzi.

        It is multiplied by 1 + FIRST·F₁ + SECOND·F₂, with F₁ = 2z·exp(-z²), F₂ = 2(2z² - 3)F₁
        and z the distance from the peak in FWHM.""",
    ),
    _asymmetry("asym_i1", -1, "Add FIRST/Q and SECOND/Q to the two weights of `asym`."),
    _asymmetry("asym_l", 1, "Add FIRST·Q and SECOND·Q to the two weights of `asym`."),
    _asymmetry("asym_q", 2, "Add FIRST·Q² and SECOND·Q² to the two weights of `asym`."),
]


@setting("profile tthmax", "40", since=2)
def asymmetry_angle(state: State, limit: float) -> None:
    """Keep Bragg peaks above this 2θ symmetric. A Debye sum has no such limit."""
    experiment_of(state).asymmetry_limit = ("tth", limit)


@setting("profile qmax", "3", since=2)
def asymmetry_q(state: State, limit: float) -> None:
    """Keep Bragg peaks above this Q symmetric. A Debye sum has no such limit."""
    experiment_of(state).asymmetry_limit = ("q", limit)


@setting("profile width", "11")
def profile_width(state: State, multiple: float) -> None:
    """Cut the profile off so many FWHM from its centre, at first 20. Its area stays 1."""
    if not 0 < multiple <= 10_000:
        raise DomainError(f"the width must be above 0 and at most 10000 FWHM, not {multiple:g}.")
    experiment_of(state).reach = multiple
