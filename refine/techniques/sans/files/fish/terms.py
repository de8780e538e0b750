"""The terms of FISH's models as formulas, in which r[0] is Q.

A term is found by its model and type. Its function gets the names of its values.
"""

from collections.abc import Callable
from dataclasses import dataclass

from refine.base.errors import RefineError
from refine.techniques.sans.files.fish.algebra import total
from refine.techniques.sans.files.fish.models import Record


@dataclass(frozen=True)
class Particles:
    """They add scale*square to the intensity."""

    scale: str
    square: str
    """The mean square amplitude."""
    amplitude: str
    """The mean amplitude."""
    alike: bool = False
    """Whether `square` is the square of `amplitude`, so that β is 1."""


@dataclass(frozen=True)
class Intensity:
    """A term that has no amplitude."""

    formula: str


@dataclass(frozen=True)
class Structure:
    formula: str


@dataclass(frozen=True)
class Background:
    formula: str


Term = Particles | Intensity | Structure | Background


def averaged(scale: str, function: str, *values: str) -> Particles:
    arguments = ", ".join(["r[0]", *values])
    return Particles(scale, f"{function}({arguments})", f"{function}_f({arguments})")


def _coil(scale: str, square: str) -> Particles:
    return Particles(scale, square, f"sqrt({square})", alike=True)


def _polynomial(*coefficients: str) -> str:
    powers = ["", "*r[0]", *(f"*r[0]**{n}" for n in range(2, len(coefficients)))]
    return total(a + power for a, power in zip(coefficients, powers, strict=True))


def _fractal(D: str, xi: str, R: str) -> Structure:
    return Structure(
        f"1 + {D}*gamma({D} - 1)*sin(({D} - 1)*atan(r[0]*{xi}))"
        f"/((r[0]*{R})**{D}*(1 + 1/(r[0]*{xi})**2)**(({D} - 1)/2))"
    )


def _rod(scale: str, R: str, L: str, t: str, c: str) -> Particles:
    return averaged(scale, "fish_rod", R, L, f"{R} - {t}", f"{L} - 2*{t}", c)


def _tube(scale: str, R: str, L: str, t: str, c: str) -> Particles:
    return averaged(scale, "fish_rod", R, L, f"{R} - {t}", L, c)


def _worm(scale: str, count: str, kuhn: str, spread: str, section: str) -> Particles:
    thin = averaged(scale, "fish_worm", count, kuhn, f"abs({spread})")
    return Particles(scale, f"{thin.square}*{section}**2", f"{thin.amplitude}*{section}")


def _gaussian_worm(scale: str, count: str, kuhn: str, Rg: str, *rest: str) -> Particles:
    """Its fifth and sixth values mean nothing."""
    return _worm(scale, count, kuhn, rest[-1], f"fish_gaussian_section(r[0], {Rg})")


def _coated_worm(scale: str, count: str, kuhn: str, *rest: str) -> Particles:
    *section, spread = rest
    return _worm(scale, count, kuhn, spread, f"fish_coated_section(r[0], {', '.join(section)})")


def similar_ellipsoids(scale: str, R: str, X: str, outer: str, c: str) -> Particles:
    return averaged(scale, "fish_ellipsoid", outer, f"{X}*{outer}", R, f"{X}*{R}", c)


def coated_ellipsoid(scale: str, R: str, X: str, t: str, c: str) -> Particles:
    return averaged(scale, "fish_ellipsoid", f"{R} + {t}", f"{X}*{R} + {t}", R, f"{X}*{R}", c)


TERMS: dict[str, tuple[int, Callable[..., Term]]] = {
    "1/1": (2, lambda a, R: Particles(a, f"sphere(r[0], {R})", f"fish_sphere_f(r[0], {R})", True)),
    "3/1": (3, lambda *values: Background(_polynomial(*values))),
    "3/11": (1, Background),
    "7/1": (2, lambda k, xi: Structure(f"1 + {k}/(1 + (r[0]*{xi})**2)")),
    "11/1": (8, lambda *values: Intensity(_polynomial(*values))),
    "11/21": (1, Intensity),
    "12/1": (2, lambda a, Rg: Intensity(f"{a}*exp(-(r[0]*{Rg})**2/3)")),
    "12/11": (2, lambda K, s: Intensity(f"{K}*exp(-(r[0]*{s})**2)/r[0]**4")),
    "13/1": (3, _fractal),
    "14/1": (2, lambda a, Rg: _coil(a, f"coil(r[0], {Rg})")),
    "14/11": (3, lambda a, Rg, U: _coil(a, f"fish_coil(r[0], {Rg}, abs({U}))")),
    "14/71": (7, _gaussian_worm),
    "14/81": (7, _coated_worm),
    "16/1": (
        3,
        lambda I0, peak, Q0: Intensity(
            f"{I0}*{peak}/(({peak} - {I0})*((r[0]/{Q0})**2 - 1)**2 + {I0})"
        ),
    ),
    "18/1": (5, _rod),
    "18/11": (5, _tube),
    "19/1": (2, lambda eta, R: Structure(f"1 - {eta}*fish_sphere_f(r[0], {R})")),
    "20/1": (2, lambda A, n: Intensity(f"{A}*r[0]**{n}")),
    "21/1": (3, lambda a, R, X: averaged(a, "fish_ellipsoid", R, f"{X}*{R}")),
    "22/1": (2, lambda phi, R: Structure(f"hardsphere(r[0], {R}, {phi})")),
    "22/11": (
        4,
        lambda phi, R, *well: Structure(f"fish_square_well(r[0], {R}, {phi}, {', '.join(well)})"),
    ),
    "23/1": (4, lambda *values: Structure(f"fish_charged(r[0], {', '.join(values)})")),
    "24/1": (5, similar_ellipsoids),
    "24/11": (5, coated_ellipsoid),
    "26/1": (
        2,
        lambda A, D: Intensity(f"{A}*gamma(5 - {D})*sin(PI*({D} - 1)/2)*r[0]**({D} - 6)"),
    ),
    "27/1": (
        4,
        lambda I1, xi, I2, a: Intensity(f"{I1}/(1 + (r[0]*{xi})**2) + {I2}/(1 + (r[0]*{a})**2)**2"),
    ),
    "27/21": (3, lambda h, w, Q0: Intensity(f"{h}*exp(-4*ln(2)*((r[0] - {Q0})/{w})**2)")),
    "28/1": (5, lambda a, *values: averaged(a, "fish_sheet", *values)),
}
"""With the number of its values, each term that needs nothing else from the model."""

SHARP, LINEAR = 1, 11
"""The types of a shell in models 8 and 10. A linear one begins at the radius before its own."""

_UNSUPPORTED = {
    "1/11": "a cylinder seen end on",
    "4": "a shifted resolution function",
    "5": "a prior on the moments of the sizes",
    "6/1": "a polynomial distribution of sizes",
    "6/61": "a polynomial distribution of sizes",
    "6/71": "a tabulated distribution of sizes",
    "8": "an exponential, Gaussian or cylindrical shell",
    "10": "an exponential, Gaussian or cylindrical shell",
    "12": "Porod's law for a diffuse layer",
    "13": "Allen's fractal",
    "14/21": "the wormlike chain of Kratky and Porod",
    "14/31": "Benoit's star polymer",
    "14/41": "Dozier's star polymer",
    "14/51": "a diblock copolymer",
    "14/61": "an H-shaped copolymer",
    "15": "another kind of resolution",
    "16/11": "the polynomial form of Teubner and Strey",
    "17": "the Debye-Wang two-phase model",
    "18": "oriented rods",
    "23/11": "the generalised one-component macroion model",
    "25": "charged spheres with critical scattering",
    "26": "Allen's surface fractal",
    "27": "another shape of peak",
    "28": "another kind of sheet",
    "29": "a paracrystal",
}


def unsupported(record: Record) -> RefineError:
    name = _UNSUPPORTED.get(record.kind) or _UNSUPPORTED.get(str(record.model))
    about = f" ({name})" if name else ""
    return RefineError(f"{record.place}: FISH's model {record.kind}{about} is unsupported.")
