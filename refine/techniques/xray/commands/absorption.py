"""The functions for interstellar absorption."""

from refine.language.declarations import function
from refine.techniques.xray.physics import absorption

_UNITS = "E is in keV, and the column density nH in 1e22 hydrogen atoms per cm²."

FUNCTIONS = [
    function(
        "wabs",
        help=(
            "The transmission of interstellar gas, by Morrison and McCammon (1983).\n\n"
            f"{_UNITS} The cross-sections are made for 0.03 to 10 keV."
        ),
        example="evaluate wabs(1.0, 0.1)",
        group="X-ray spectra",
        differentiable=True,
    )(absorption.wabs),
    function(
        "phabs",
        help=(
            "The transmission of interstellar gas, by Verner's cross-sections.\n\n"
            f"{_UNITS} The cross-sections are those of Verner and Yakovlev (1995) and, for helium, "
            "Verner et al. (1996), with the abundances of Anders and Grevesse (1989). It is "
            "the usual phabs with `abund angr` and `xsect vern`."
        ),
        example="evaluate phabs(1.0, 0.1)",
        group="X-ray spectra",
        differentiable=True,
    )(absorption.phabs),
]
