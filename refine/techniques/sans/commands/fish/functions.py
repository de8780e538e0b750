"""The functions that `fish` writes into its macros, for particles of one size."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np

from refine.base.dual import Real
from refine.base.errors import RefineError
from refine.language.declarations import Function, function
from refine.language.scope import Scope
from refine.techniques.sans.commands.functions import chosen_rule
from refine.techniques.sans.physics.fish import shapes, shells, worms
from refine.techniques.sans.physics.quadrature import Moments

GROUP = "FISH's models"
fish_function = partial(function, group=GROUP, differentiable=True)


def with_amplitude(
    name: str, model: Callable[..., Moments], arguments: str, help_: str, setup: str = ""
) -> list[Function]:
    """The declarations of NAME, which is <F²>, and of NAME_f, which is <F>."""

    @wraps(model)
    def square(*values: Any) -> Real:
        return model(*values).intensity

    @wraps(model)
    def amplitude(*values: Any) -> Real:
        return model(*values).amplitude

    about_amplitude = f"The mean amplitude <F> that belongs to `{name}`."
    return [
        fish_function(each, help=text, example=f"{setup}evaluate {each}({arguments})", scoped=True)(
            compute
        )
        for each, text, compute in (
            (name, help_, square),
            (f"{name}_f", about_amplitude, amplitude),
        )
    ]


def _rod(
    scope: Scope, q: Real, R: Real, length: Real, core_R: Real, core_length: Real, contrast: Real
) -> Moments:
    return shapes.rod(q, R, length, core_R, core_length, contrast, chosen_rule(scope))


def _ellipsoid(
    scope: Scope,
    q: Real,
    equator: Real,
    pole: Real,
    core_equator: Real = 0.0,
    core_pole: Real = 0.0,
    contrast: Real = 0.0,
) -> Moments:
    return shapes.ellipsoid(q, equator, pole, core_equator, core_pole, contrast, chosen_rule(scope))


def _sheet(
    scope: Scope, q: Real, interface: Real, thickness: Real, spread: Real, R_sigma: Real
) -> Moments:
    return shapes.sheet(q, interface, thickness, spread, R_sigma)


def _worm(scope: Scope, q: Real, count: Real, kuhn: Real, spread: Real = 0.0) -> Moments:
    return worms.worms(q, count, kuhn, spread, chosen_rule(scope))


FUNCTIONS = [
    fish_function(
        "fish_sphere_f",
        help="The amplitude of a uniform sphere, whose square is `sphere`.",
        example="evaluate fish_sphere_f(0.05, 60)",
    )(shapes.sphere_amplitude),
    fish_function(
        "fish_coil",
        help="P(Q) of Gaussian coils with a Schulz distribution, U = Mw/Mn - 1 (FISH's 14/11).",
        example="evaluate fish_coil(0.05, 60, 0.3)",
    )(shapes.coil),
    fish_function(
        "fish_beta",
        help="β = amplitude²/(number*intensity), or 1 where the divisor is 0.\n\n"
        "For several kinds of particle with the scales a, the arguments are the sums of a <F>,\n"
        "of a, and of a <F²>.",
        example="evaluate fish_beta(fish_ellipsoid_f(0.1, 9, 30), 1, fish_ellipsoid(0.1, 9, 30))",
    )(shapes.beta),
    *with_amplitude(
        "fish_rod",
        _rod,
        "0.05, 20, 200, 15, 190, -0.5",
        "<F²> of a cylinder with a core, divided by the cylinder's volume (FISH's 18).\n\n"
        "The contrast is (core - shell)/(shell - solvent).",
    ),
    *with_amplitude(
        "fish_ellipsoid",
        _ellipsoid,
        "0.05, 30, 54, 24, 48, 0.4",
        "<F²> of an ellipsoid with these semi-axes, and of its core (FISH's 21 and 24).\n\n"
        "At Q = 0 the amplitude F is 1 + contrast.",
    ),
    *with_amplitude(
        "fish_sheet",
        _sheet,
        "0.05, 1, 30, 0.05, 35",
        "<F²> of oriented sheets whose thickness has a Schulz distribution (FISH's 28/1).",
    ),
    *with_amplitude(
        "fish_worm",
        _worm,
        "0.05, 15, 20, 0.2",
        "P(Q) of Kholodenko's thin wormlike chain, times its contour length (FISH's 14/71).\n\n"
        "The chain has `count` Kuhn lengths. With a `spread`, σ/mean, P is averaged over a Schulz\n"
        "distribution of that count.",
    ),
    fish_function(
        "fish_gaussian_section",
        help="The amplitude of a worm's Gaussian cross-section, over the root of its area.\n\n"
        "Its square multiplies `fish_worm`. The area is 2π Rg². Below Rg = 1 Å the result is 1.",
        example="evaluate fish_gaussian_section(0.05, 8)",
    )(worms.gaussian_section),
    fish_function(
        "fish_coated_section",
        help="The amplitude of a worm's core and shell, over the root of the core's area.\n\n"
        "Its square multiplies `fish_worm`. The contrast is (shell - solvent)/(core - solvent).",
        example="evaluate fish_coated_section(0.05, 10, 5, 0.3)",
    )(worms.coated_section),
    fish_function(
        "fish_surface_f",
        help="The amplitude of a unit step in density at the radius R (FISH's 8/1 and 8/11).\n\n"
        "With a width, the density changes linearly from R - width to R.",
        example="evaluate fish_surface_f(0.05, 60, 10)",
    )(shells.surface),
    fish_function(
        "fish_radius_ratio",
        help="A shell's outer radius over its inner radius (for FISH's constraint 24).\n\n"
        "The volume fraction of its material runs linearly from `inner` to `outer`. The volume of\n"
        "that material is `amount` times the volume that the shell encloses.",
        example="evaluate fish_radius_ratio(0.3, 0, 1.05)",
    )(shells.radius_ratio),
    fish_function(
        "fish_square_well",
        help="S(Q) of hard spheres with a square well, after Sharma and Sharma (FISH's 22/11).\n\n"
        "The well extends to `reach` diameters. Its height is in kT, and negative if it attracts.",
        example="evaluate fish_square_well(0.05, 50, 0.08, -0.5, 1.3)",
    )(shapes.square_well),
]


@function("fish_charged", group=GROUP, example="evaluate fish_charged(0.05, 20, 20, 0.06, 0.05)")
def charged(q: Real, R: Real, charge: Real, kappa: Real, phi: Real) -> Real:
    """S(Q) of charged spheres in water, after Hayter and Penfold (FISH's 23/1).

    R is in Å, and kappa is the inverse screening length in 1/Å. As in FISH, the potential is
    corrected for a penetrating background, and a negative charge makes it attractive.
    """
    from refine.techniques.sans.physics.fish.charged import charged_spheres

    if any(map(np.ndim, (R, charge, kappa, phi))):
        raise RefineError("only the first argument of fish_charged may vary from point to point.")
    return charged_spheres(np.asarray(q, float), *map(float, (R, charge, kappa, phi)))[()]
