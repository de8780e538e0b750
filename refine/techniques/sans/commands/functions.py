"""Form factors and the structure factor. Their arguments are named as the help shows them."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from refine.base.dual import Real
from refine.language.declarations import Function, Topic, function
from refine.language.scope import Scope
from refine.techniques.sans.commands.quadrature import Quadrature
from refine.techniques.sans.physics import shapes, sizes, structure
from refine.techniques.sans.physics.quadrature import ROUGH, Rule, Scattering

SANS = Topic(
    "sans",
    """Small-angle scattering: form factors, a structure factor and resolution.

`data rkh, FILE` and `data cansas, FILE` read a curve with its dQ, which these fits apply:

  fit smear(a*sphere(x, R)) + b
  fit sasmodel(cylinder, scale:a, radius:R, length:L, background:b)

In a slave macro's `func` or `smear`, r[0] is Q.
Lengths are in the inverse of Q's unit, and a negative one is undefined.

The form factors P(Q) are squared amplitudes, 1 at Q = 0: sphere, coreshell, ellipsoid2, rod, coil,
and for many sizes schulz and powerspheres. Interacting particles scatter as
I0*P*(1 + beta*(S - 1)), where S is hardsphere and beta is the form factor's NAME_beta.

A particle whose mean density equals the solvent's has no forward scattering, so its P(Q) cannot be
normalised; that of coreshell with a spread of sizes can. powerspheres is a plain power law from
R1 > 0, which FISH's model 6/81 is not quite: for N = -1.5 from 30 to 90 Å its manual gives a mean
radius of 47.7 Å, against 52.0 Å here.

Averages use Gauss-Legendre quadrature: see `set quadrature` and `quadrature`.
`sasmodel` computes the models of SasView's library, and `fish` fits those of a FISH model file.""",
    example=(
        "kuplot\nload rkh, spheres.rkh\nsmear schulz(r[0], 60, 0.15)*"
        "(1 + schulz_beta(r[0], 60, 0.15)*(hardsphere(r[0], 60, 0.2) - 1)), 1"
    ),
)

_function = partial(function, group="Small-angle scattering", differentiable=True)

CLOSED_FORMS = [
    _function(
        "sphere", help="P(Q) of a uniform sphere of radius R.", example="evaluate sphere(0.05, 60)"
    )(shapes.sphere),
    _function(
        "coil",
        help="P(Q) of a Gaussian coil with the radius of gyration Rg: Debye's function.",
        example="evaluate coil(0.05, 75)",
    )(shapes.coil),
    _function(
        "hardsphere",
        help="S(Q) of hard spheres of radius R at the volume fraction phi (Percus-Yevick).\n\n"
        "The formula is continued down to phi = -0.5, so that a fit can pass through 0. To keep\n"
        "phi physical, give it range:[0,].",
        example="evaluate hardsphere(0.02, 118, 0.115)",
    )(structure.hard_spheres),
    _function(
        "ellipsoid_shell",
        help="The even thickness of shell that brings a core with semi-axes R, R, X*R to a volume.",
        example="evaluate ellipsoid_shell(17, 1.6, 73566)",
    )(shapes.ellipsoid_shell),
]


def chosen_rule(scope: Scope) -> Rule:
    return ROUGH if scope.is_rough else scope.state.store(Quadrature).rule


def _rod(scope: Scope, q: Real, R: Real, length: Real) -> Scattering:
    return shapes.rod(q, R, length, chosen_rule(scope))


def _ellipsoid(
    scope: Scope,
    q: Real,
    R: Real,
    X: Real,
    shell: Real,
    rho_core: Real,
    rho_shell: Real,
    rho_solvent: Real,
    polar_shell: Real = None,
) -> Scattering:
    polar_shell = shell if polar_shell is None else polar_shell
    steps = rho_core - rho_shell, rho_shell - rho_solvent
    return shapes.ellipsoid(q, R, X, shell, polar_shell, *steps, chosen_rule(scope))


def _schulz(scope: Scope, q: Real, mean: Real, relative_sigma: Real) -> Scattering:
    return sizes.schulz(q, mean, relative_sigma, rule=chosen_rule(scope))


def _core_shell(
    scope: Scope,
    q: Real,
    R: Real,
    shell: Real,
    rho_core: Real,
    rho_shell: Real,
    rho_solvent: Real,
    relative_sigma: Real = None,
) -> Scattering:
    steps = rho_core - rho_shell, rho_shell - rho_solvent
    if relative_sigma is None:
        return Scattering(sizes.core_shell(q, R, shell, *steps), 1.0)
    return sizes.schulz(q, R, relative_sigma, shell, *steps, chosen_rule(scope))


def _power_spheres(scope: Scope, q: Real, R1: Real, R2: Real, N: Real) -> Scattering:
    return sizes.power_law(q, R1, R2, N, chosen_rule(scope))


def _with_beta(
    name: str, model: Callable[..., Scattering], arguments: str, help_: str
) -> list[Function]:
    """The declarations of NAME and NAME_beta, which take the same arguments."""

    @wraps(model)
    def form(*values: Any) -> Real:
        return model(*values).form

    @wraps(model)
    def beta(*values: Any) -> Real:
        return model(*values).beta

    about_beta = f"β(Q) = <F>²/<F²> for `{name}`: multiply its P(Q) by 1 + β*(S - 1)."
    return [
        _function(each, help=text, example=f"evaluate {each}({arguments})", scoped=True)(compute)
        for each, text, compute in ((name, help_, form), (f"{name}_beta", about_beta, beta))
    ]


AVERAGES = [
    *_with_beta("rod", _rod, "0.05, 20, 400", "P(Q) of a uniform cylinder: a rod or a disc."),
    *_with_beta(
        "ellipsoid2",
        _ellipsoid,
        "0.05, 17, 1.6, 6, -0.4, 4, 6.3",
        "P(Q) of a core-shell ellipsoid whose core has the semi-axes R, R and X*R.\n\n"
        "The shell is equally thick all round, unless polar_shell gives its thickness at the\n"
        "poles: X*shell makes both surfaces the same shape. The rho are scattering length\n"
        "densities in any one unit.",
    ),
    *_with_beta(
        "schulz",
        _schulz,
        "0.05, 60, 0.15",
        "P(Q) of spheres whose radii, counted by number, have a Schulz distribution.",
    ),
    *_with_beta(
        "coreshell",
        _core_shell,
        "0.05, 30, 10, 6.3, 0.6, 6.7, 0.2",
        "P(Q) of a sphere with a core of radius R and a shell of this thickness.\n\n"
        "With relative_sigma the cores have a Schulz distribution of mean R.",
    ),
    *_with_beta(
        "powerspheres",
        _power_spheres,
        "0.05, 30, 90, -1.5",
        "P(Q) of spheres with radii from R1 to R2, whose number goes as R**N.",
    ),
]


@_function("coreshell_i0", example="evaluate 1e8*coreshell_i0(30, 10, 6.3e-6, 6e-7, 6.7e-6, 0.2)")
def core_shell_forward(
    R: Real,
    shell: Real,
    rho_core: Real,
    rho_shell: Real,
    rho_solvent: Real,
    relative_sigma: Real = 0.0,
) -> Real:
    """I(0) of `coreshell` for each unit of volume fraction: <F(0)²>/<V>.

    With lengths in Å and densities in 1/Å² it is in 1/Å; times 1e8 it is in 1/cm. With no shell
    it serves `sphere` and `schulz`.
    """
    steps = rho_core - rho_shell, rho_shell - rho_solvent
    return sizes.schulz_forward(R, relative_sigma, shell, *steps)


@_function("powerspheres_i0", example="evaluate 1e8*powerspheres_i0(30, 90, -1.5, 2.2e-6)")
def power_spheres_forward(R1: Real, R2: Real, N: Real, contrast: Real) -> Real:
    """I(0) of `powerspheres` for each unit of volume fraction, in the units of `coreshell_i0`."""
    return contrast**2 * sizes.power_law_volume(R1, R2, N)
