"""Whatever is done to a file, a reader returns sound data or raises RefineError."""

import io
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine.formats.grids import read_ni, read_zz
from refine.formats.hdf5 import read_hdf5
from refine.formats.npy import read_npy
from refine.formats.tables import read_table, read_xx
from tests.reading import check, damage_tests

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def npy_bytes():
    np.save(buffer := io.BytesIO(), np.ones((5, 3)))
    return buffer.getvalue()


TRIPLETS = b"0 0 1\n0 1 2\n1 0 3\n1 1 4\n"
CSV = b'Run 1\nQ (1/A),"I",dI\n0.5,2,0.1\n1.5,3,0.2\n2.5,4,0.3\nend\n'
SAMPLES = {
    "csv": (read_table, CSV),
    "named": (partial(read_table, colx="Q", coly=2, coldy="dI", skip=1), CSV),
    "continental": (read_table, b"x;y\n0,5;1.200,5\n1,5;3\n"),
    "xy": (read_table, TRIPLETS),
    "tables": (partial(read_table, table=2), CSV + b"\n# next\n" + TRIPLETS + b"\n" + TRIPLETS),
    "wide": (read_table, b"1 2 3 4 5\n2 3 4 5 6\n3 1 2 3 4\n\n" * 3),
    "merged": (partial(read_table, coly="A"), b't,A,,"B\n(V)"\n,1st,2nd,\n1,2,<LOD,4\n2,3,4,5\n'),
    "row names": (read_table, b'"a" "b"\n"1" 2 3\n"2" 3 4\n"3" 5 6\n'),
    "dates": (read_table, b"day;at;U\n13.05.2024;23:00;1\n14.05.2024;1:00:01.5;2\n"),
    "rows": (read_table, b"t,1,2,3,4\ny,5,6,7,8\nsigma,1,1,1,1\n"),
    "transposed": (partial(read_table, transpose=True), TRIPLETS),
    "xx": (read_xx, b"1.5\n2\n3\n"),
    "zz": (read_zz, TRIPLETS),
    "binned": (partial(read_zz, steps=(1e3, 1e3), aligned=True), TRIPLETS),
    "ni": (read_ni, b"2 2\n0 1 0 1\n1 2\n3 4\n"),
    "npy": (read_npy, npy_bytes()),
}


test_edited_files, test_very_long_lines = damage_tests(SAMPLES)


@given(
    attributes=st.dictionaries(
        st.tuples(
            st.sampled_from(["/", "d", "d/y", "d/x"]),
            st.sampled_from(["default", "signal", "axes", "x_indices", "uncertainties", "units"]),
        ),
        st.sampled_from(["d", "x", "y", "z", "s", ".", "/", "", "x:y", "gone", 1, -1, ["x", "."]]),
        max_size=6,
    ),
    paths=st.dictionaries(
        st.sampled_from(["x", "y", "z", "dy"]),
        st.sampled_from(["d", "d/y", "d/z", "d/s", "d/gone"]),
    ),
)
def test_hdf5_with_any_attributes(tmp_path_factory, attributes, paths):
    path = tmp_path_factory.getbasetemp() / "attributes.h5"
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w") as file:
        file.update({"d/x": [1, 2], "d/y": [3, np.nan], "d/z": np.ones((2, 3)), "d/s": "text"})
        file["d/gone"] = h5py.SoftLink("/nowhere")
        file["d/d"] = file["d"]
        for (node, name), value in attributes.items():
            file[node].attrs[name] = value
    check(partial(read_hdf5, **paths), path)
