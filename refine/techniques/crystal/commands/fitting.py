"""`fit powder` and `fit pdf`: a structure refined from its file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.language.declarations import command
from refine.language.kinds import InputFile, Numbers, OutputFile, Reader, kind_of
from refine.language.parser import Span
from refine.language.state import State
from refine.sections.refine.formulas import Degree
from refine.techniques.crystal.commands.bench import check_positive, crystals_of
from refine.techniques.crystal.commands.powder import K_ALPHA
from refine.techniques.crystal.commands.reading import read_file

if TYPE_CHECKING:
    from refine.techniques.crystal.fitting.measurements import Measurement

_FILE_OR_OPTION = (
    r"""['"]|(?!\w\w+\s*:)[^,=]*\.[A-Za-z]{2,}\s*(,|$)"""
    r"|(\w+\s*,\s*)*(wavelength|radiation|qmax)\s*:"
)
"""Before anything else, `powder` and `pdf` are names in a formula."""
_LINES = tuple(anode + line for anode in K_ALPHA for line in ("12", "A1", "A2"))
_MOST_TERMS = 40
"""Of a background. More would take up the peaks."""

POWDER_FIT = "data titania_simulated.gsa\nfit powder, rutile.cif, anatase.cif, wavelength:CU12"


def _wavelength(span: Span) -> Reader:
    if (line := span.text.upper()) in _LINES:
        return lambda state: line
    number = kind_of(float).prepare(span)

    def read(state: State) -> float:
        if line[:2] in K_ALPHA and span.text.isalnum() and span.text not in state.variables:
            raise RefineError(
                f"the line {line} is unknown. Write {line[:2]}12 for the Kα doublet, "
                f"{line[:2]}A1 for Kα₁ alone, or a wavelength in Å."
            )
        return float(check_positive(number(state), "the wavelength"))

    return read


Wavelength = Annotated[float | str, replace(kind_of(float), prepare=_wavelength, words=_LINES)]
Radiation = Literal["xray", "neutron", "electron"]


@command(
    "refine",
    "fit powder",
    since=4,
    only_before=_FILE_OR_OPTION,
    syntax="fit powder, FILE [, FILE ...], wavelength:Å|LINE [, radiation:xray|neutron|electron] "
    "[, monochromator:ANGLE] [, polarisation:FRACTION] [, background:DEGREE] "
    "[, preferred:[H,K,L]] [, write:NAME] [, NAME:START, ...]",
    synonyms={"polarization": "polarisation"},
    example=POWDER_FIT,
)
def fit_powder(
    state: State,
    file: InputFile,
    /,
    *further: InputFile,
    wavelength: Wavelength,
    radiation: Radiation = "xray",
    monochromator: float | None = None,
    polarisation: float | None = None,
    background: Degree = 5,
    preferred: Numbers | None = None,
    write: OutputFile | None = None,
    **starts: float,
) -> None:
    """Refine a crystal structure against a powder pattern in 2θ, by Rietveld's method.

    FILE is a CIF or a cell file. Its symmetry decides which cell constants (P_a, ..., P_gamma) and
    coordinates (P_O1_x for the site O1) are free. Each site has a B (P_O1_B). The other parameters
    are P_scale, P_zero, the profile's P_u, P_v, P_w and P_eta, and P_back0, P_back1 and so on.
    They start from the data. After the cell, the fit releases the width, the shape, the coordinates
    and then all the rest, and prints only that last stage. Several files are several phases, whose
    names begin with P1_, P2_ and so on. Their weight fractions P1_weight, ... are derived.

    `fix` and `newparam` work on these names, before or after a fit. Some more are used only if you
    define them or give them a start: an occupancy (P_O1_occ), the sample's P_height and
    P_transparency, P_wavelength, P_ka21, the slope P_eta1, a phase's own profile (P2_w, ...), and
    the asymmetry P_asym1 and P_asym2, which a tube's line always has.

    wavelength:     in Å, or a tube's line: CU12 is copper's Kα doublet, and CUA1 its first line.
                    The anodes are CR, FE, CO, CU, MO and AG.
    radiation:      X-rays are the default, and have f′ and f″.
    monochromator:  its 2θ in degrees, such as 26.6 for graphite and copper.
    polarisation:   the polarised fraction of a synchrotron's beam. The default is no polarisation.
    background:     the degree of a Chebyshev series, or `none`. The default is 5.
    preferred:      the plane by which the first phase is oriented. Its March ratio is P_march.
    write:          keep the macros as NAME.mac and NAME_model.mac, to edit and run. Otherwise the
                    slave macro is left in refine_powder.mac.
    """
    from refine.techniques.crystal.fitting.measurements import PowderPattern

    for_xrays = isinstance(wavelength, str) or (monochromator, polarisation) != (None, None)
    if for_xrays and radiation != "xray":
        raise RefineError("a tube's line, monochromator: and polarisation: are for X-rays only.")
    if not 0 <= (monochromator or 0) < 180:
        raise RefineError("monochromator: is an angle 2θ, from 0 to 180 degrees.")
    if not 0 <= (polarisation or 0) <= 1:
        raise RefineError("polarisation: is a fraction, from 0 to 1.")
    if not -1 <= background <= _MOST_TERMS:
        raise RefineError(f"background: is a degree from 0 to {_MOST_TERMS}, or none.")
    if preferred is not None and (len(preferred) != 3 or not any(preferred)):
        raise RefineError("preferred: takes the three indices of a plane, such as [0,0,1].")
    beam = radiation, wavelength, monochromator, polarisation
    pattern = partial(PowderPattern, *beam, background, preferred or ())
    _fit(state, pattern, [file, *further], starts, write)


@command(
    "refine",
    "fit pdf",
    since=4,
    only_before=_FILE_OR_OPTION,
    syntax="fit pdf, FILE [, FILE ...], qmax:Q [, qmin:Q] [, diameter:START] "
    "[, radiation:xray|neutron|electron] [, write:NAME] [, NAME:START, ...]",
    example="data zno_simulated.gr, range:[1.5,12]\nfit pdf, zno.cif, qmax:24, diameter:30",
)
def fit_pdf(
    state: State,
    file: InputFile,
    /,
    *further: InputFile,
    qmax: float,
    qmin: float = 0.0,
    diameter: float | None = None,
    radiation: Radiation = "xray",
    write: OutputFile | None = None,
    **starts: float,
) -> None:
    """Refine a crystal structure against a pair distribution function G(r).

    The files, the structure's parameters and write: are as for `fit powder`. The other parameters
    are P_scale, the instrument's damping P_qdamp, and P_corrquad, which sharpens the first peaks.
    P_corrlin and P_qbroad are used only if you define them or give them a start. Without write:,
    the slave macro is left in refine_pdf.mac.

    qmax:, qmin:  the range in 1/Å over which the data were transformed. qmin is 0 by default.
    diameter:     for spherical particles, the start of P_diameter in Å. P_qdamp is then used only
                  if you define it.
    radiation:    X-rays are the default.
    """
    from refine.techniques.crystal.fitting.measurements import PairDistribution

    if not 0 <= qmin < qmax:
        raise RefineError("qmax: must be above qmin:, which must be at least 0.")
    if diameter is not None:
        starts = {"P_diameter": float(check_positive(diameter, "the diameter")), **starts}
    _fit(state, partial(PairDistribution, radiation, qmin, qmax), [file, *further], starts, write)


def _fit(
    state: State,
    measurement: Callable[[Array, Array], Measurement],
    files: Sequence[Path],
    starts: Mapping[str, float],
    name: Path | None,
) -> None:
    from refine.techniques.crystal.fitting.procedure import StructureFit

    if name and (name == state.directory or name.name in ("", "..")):
        raise RefineError("write: needs a name for the macros, not a folder.")
    name = name.with_suffix("") if name and name.suffix == ".mac" else name
    # The slave macro reads the files again, and gives their warnings.
    fit, structures = StructureFit(state), [(file, read_file(file)[0]) for file in files]
    fit.run(
        measurement(fit.x, fit.y),
        structures,
        starts,
        name,
        lambda: [atoms for _, atoms in crystals_of(state)],
    )
