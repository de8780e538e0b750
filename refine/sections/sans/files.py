"""The file formats of small-angle scattering."""

from refine.base.datasets import Reading
from refine.language.declarations import FORMATS, command
from refine.language.kinds import InputFile
from refine.language.state import State


@command(FORMATS, "rkh", example="load rkh, spheres.rkh")
def colette(state: State, file: InputFile) -> Reading:
    """A COLETTE (RKH) file of small-angle scattering, as FISH reads it.

    Only the points that its third line selects are read. A fourth column, dQ, becomes dx.
    """
    from refine.formats.rkh import read_rkh

    return read_rkh(file)


@command(FORMATS, "cansas", example="load cansas, micelle.xml, entry:1")
def cansas(state: State, file: InputFile, *, entry: int = 1) -> Reading:
    """A canSAS 1D XML file of small-angle scattering.

    Q is converted to 1/Å, and Qdev becomes dx. `entry:` picks one of several curves.
    """
    from refine.formats.cansas import read_cansas

    return read_cansas(file, entry)
