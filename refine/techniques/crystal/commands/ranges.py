"""The conventional names of parameters, and the ranges that DISCUS SUITE gives to some."""

import math

from refine.language.declarations import ModelNames, UsualRanges

# Lattice constants, displacement parameters, diameters, and a pseudo-Voigt's Lorentzian share.
RANGES = UsualRanges(
    "discus",
    {"P_lat*": (0, math.inf), "P_biso*": (0, math.inf), "P_dia*": (0, math.inf), "P_eta": (0, 1)},
)

# Those of `fit powder` and `fit pdf`.
NAMES = ModelNames(
    r"P\d*_(a|b|c|alpha|beta|gamma|scale|\w+_(x|y|z|B|occ)|zero|height|transparency|wavelength|ka21"
    r"|march|u|v|w|eta|eta1|asym[12]|back\d+|qdamp|qbroad|corrlin|corrquad|diameter)"
)
