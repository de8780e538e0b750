"""Measured correlation curves, and the functions that describe them."""

from refine.base.datasets import Reading
from refine.base.errors import RefineError
from refine.formats.detect import Detection, Head
from refine.language.declarations import FORMATS, Topic, command, function
from refine.language.kinds import InputFile, Numbers
from refine.language.state import State
from refine.techniques.fcs.physics import correlation

TOPIC = Topic(
    "fcs",
    """Fluorescence correlation curves.

Read one with `data fcs, FILE, curve:N`, or the mean of repeats with `mean:[A,B,...]`, and fit N
components with `fit fcs, N`. For a model of your own, `guess fcs` defines the parameters. With two
components the slave macro's formula is

  1 + triplet(r[0], P_trip, P_tautrip)/P_n
      * (P_f1*diffusion(r[0], P_tau1, 5) + P_f2*diffusion(r[0], P_tau2, 5))

on one line, where 5 is the structure parameter. `diffusion2d` is for membranes, and both take the
exponent of anomalous diffusion as a last argument, which is below 1 if it is hindered.

The three functions have exact derivatives. A negative time, T ≥ 1, S = 0 or alpha ≤ 0 is an error,
or in a fit a rejected step. `refine --example fcs` runs a whole fit.""",
)

FUNCTIONS = [
    function(
        "diffusion",
        help=(
            "Free diffusion through a Gaussian focus: 1/((1 + t/tau) sqrt(1 + t/(S² tau))).\n\n"
            "tau is the diffusion time, in the unit of the lag t, and S is the focus's axial over "
            "its radial size. For anomalous diffusion, give alpha: t/tau is raised to that power."
        ),
        example="evaluate diffusion(1e-5, 3e-5, 5)",
        group="Fluorescence correlation",
        differentiable=True,
    )(correlation.diffusion),
    function(
        "diffusion2d",
        help=(
            "Diffusion in a membrane across a Gaussian focus: 1/(1 + t/tau).\n\n"
            "tau is the diffusion time, in the unit of the lag t. For anomalous diffusion, give "
            "alpha: t/tau is raised to that power."
        ),
        example="evaluate diffusion2d(1e-3, 5e-3, 0.8)",
        group="Fluorescence correlation",
        differentiable=True,
    )(correlation.diffusion2d),
    function(
        "triplet",
        help=(
            "The triplet factor of a correlation curve: 1 + T/(1 - T) exp(-t/tau_T).\n\n"
            "T, below 1, is the share of molecules in the triplet state, and tau_T its decay time."
        ),
        example="evaluate triplet(1e-6, 0.15, 4e-6)",
        group="Fluorescence correlation",
        differentiable=True,
    )(correlation.triplet),
]


def _is_correlator(head: Head) -> bool:
    from refine.techniques.fcs.files.correlators import layout_of

    return layout_of(head.lines) is not None


@command(
    FORMATS,
    "fcs",
    detection=Detection(_is_correlator),
    added={"mean": 2, "pool": 2},
    example="load fcs, binding.fcs, curve:2\nload fcs, repeats.fcs, mean:[1,2,3,4]",
)
def fcs(
    state: State,
    file: InputFile,
    *,
    curve: int | None = None,
    mean: Numbers | None = None,
    pool: int | None = None,
) -> Reading:
    """A correlation curve from a file of Zeiss ConfoCor 3, ALV, correlator.com or PyCorrFit.

    x is the lag in seconds, and y is as stored: it falls to 1, or in the files of ALV and PyCorrFit
    to 0. For those, leave `1 +` out of a model of your own.

    A ConfoCor file has a curve for each channel and repeat. Those of ALV and correlator.com have
    one for each column, and correlator.com's lags beyond the measurement are dropped. Of a
    PyCorrFit file the experimental curve is read, with its weights if it saved them. No other
    uncertainties are read, and no traces of the count rate.

    curve:  which curve; by default the first that is not empty. `curve:0` lists them all.
    mean:   the numbers of repeats to average. dy is the standard error of their mean.
    pool:   with `mean:`, average each lag's variance with those of this many lags on each side.
            By default it is as few as give steady weights: 2 for four repeats, 0 from sixteen on.
    """
    from refine.techniques.fcs.files.correlators import read_fcs

    if mean is None:
        if pool is not None:
            raise RefineError(
                "pool: applies only to the σ of a mean of several curves. Give mean:[A,B,...] as "
                "well."
            )
        return read_fcs(file, curve)
    if curve is not None:
        raise RefineError("give curve: or mean:, but not both.")
    if len(set(mean)) < max(len(mean), 2) or any(number % 1 for number in mean):
        raise RefineError("mean: needs the numbers of two or more different curves, as in [1,5,9].")
    if pool is not None and pool < 0:
        raise RefineError("pool: is a number of lags, so it cannot be negative.")
    return read_fcs(file, mean=[int(number) for number in mean], pool=pool)
