"""Peak shapes and windows."""

from refine.base import peaks
from refine.language.declarations import function

PEAKS = [
    function(
        "gauss",
        help="A Gaussian peak with this area and full width at half maximum.",
        example="evaluate gauss(0.1, 2, 0, 0.4)",
        group="Peaks",
        differentiable=True,
    )(peaks.gauss),
    function(
        "lorentz",
        help="A Lorentzian peak with this area and full width at half maximum.",
        example="evaluate lorentz(0.1, 2, 0, 0.4)",
        group="Peaks",
        differentiable=True,
    )(peaks.lorentz),
    function(
        "psvgt",
        help="A pseudo-Voigt peak: eta parts Lorentzian and 1 - eta parts Gaussian.",
        example="evaluate psvgt(0.1, 0.5, 2, 0, 0.4)",
        group="Peaks",
        differentiable=True,
        reserved=True,
    )(peaks.pseudo_voigt),
    function(
        "emg",
        help="An exponentially modified Gaussian: a Gaussian peak with a tail of this length.\n\n"
        "The position and the width are the Gaussian's. A negative tail lies towards low x.",
        example="evaluate emg(0.1, 2, 0, 0.4, 0.3)",
        group="Peaks",
        differentiable=True,
    )(peaks.emg),
    function(
        "pears",
        help="A Pearson VII peak: Lorentzian at m = 1, Gaussian for large m; m must exceed 0.5.",
        example="evaluate pears(0.1, 2, 2, 0, 0.4)",
        group="Peaks",
        differentiable=True,
        reserved=True,
    )(peaks.pearson7),
    function(
        "voigt",
        help="A Gaussian convolved with a Lorentzian, with this area.",
        example="evaluate voigt(0.1, 2, 0, 0.4, 0.2)",
        group="Peaks",
    )(peaks.voigt),
    function(
        "lognormal",
        help="The log-normal density: ln x has mean mu and standard deviation sigma.",
        example="evaluate lognormal(2, 0.5, 0.3)",
        group="Peaks",
        differentiable=True,
        reserved=True,
    )(peaks.lognormal),
    function(
        "tukey",
        help="A window from 0 to width (default 1) whose share alpha is tapered by a cosine.",
        example="evaluate tukey(0.1, 0.5)",
        group="Peaks",
        reserved=True,
    )(peaks.tukey),
]
