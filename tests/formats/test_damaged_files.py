"""Whatever is done to a file, a reader returns sound data or raises RefineError."""

import io
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.formats.cansas import read_cansas
from refine.formats.confocor import read_fcs
from refine.formats.detect import detect_format
from refine.formats.grids import read_ni, read_zz
from refine.formats.hdf5 import read_hdf5
from refine.formats.npy import read_npy
from refine.formats.rkh import read_rkh
from refine.formats.tables import read_table, read_xx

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
    "xx": (read_xx, b"1.5\n2\n3\n"),
    "zz": (read_zz, TRIPLETS),
    "binned": (partial(read_zz, steps=(1e3, 1e3), aligned=True), TRIPLETS),
    "ni": (read_ni, b"2 2\n0 1 0 1\n1 2\n3 4\n"),
    "npy": (read_npy, npy_bytes()),
    "rkh": (read_rkh, b"a\nb\n 2 0 0 0 1 2\n 0\n 3 (3F4.1)\n 1.0 2.0 0.1\n 2.0 3.0 0.1\n"),
    "cansas": (
        read_cansas,
        b'<SASroot><SASentry><SASdata><Idata><Q unit="1/A">1</Q><I>2</I><Idev>1</Idev></Idata>'
        b"</SASdata></SASentry></SASroot>",
    ),
    "fcs": (
        read_fcs,
        b"Carl Zeiss ConfoCor3 - measurement data file\nCorrelationArray = 2 2\n1 2\n2 1\nEND\n",
    ),
}
PIECES = [
    *(bytes([c]) for c in b"\n\r\t ,;\"'#!-.()<&=09eD\0\x85\xff"),
    *(b"", b"nan", b"1e308", b"-1e308", b"1e999", b"9" * 30, b"x", b"dy", b"\xef\xbb\xbf"),
    "²٣".encode(),
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(PIECES) | st.binary(max_size=3)),
    min_size=1,
    max_size=5,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "data"


def check(reader, path):
    try:
        data = reader(path).data
    except RefineError as error:
        assert len(error.message) < 5000
        return
    curve = isinstance(data, Curve)
    assert data.values.shape == (data.x.shape if curve else (len(data.x), len(data.y)))
    assert data.values.size and np.isfinite(data.values).all() and np.isfinite(data.x).all()
    assert not curve or data.dy is None or (data.dy > 0).all()


@pytest.mark.parametrize("name", SAMPLES)
@given(edits=EDITS)
def test_edited_files(path, name, edits):
    reader, content = SAMPLES[name]
    for where, removed, piece in edits:
        start = int(where * len(content))
        content = content[:start] + piece + content[start + removed :]
    path.write_bytes(content)
    check(reader, path)
    assert detect_format(path) in {"xy", "xx", "ni", "npy", "rkh", "cansas", "fcs"}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("piece", [b"1", b" ", b"(", b'"', b"x,", b"1,", b" #"])
def test_very_long_lines(path, name, piece):
    reader, content = SAMPLES[name]
    path.write_bytes(piece * 9_000 + b"?\n" + content)
    check(reader, path)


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
def test_hdf5_with_any_attributes(path, attributes, paths):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w") as file:
        file.update({"d/x": [1, 2], "d/y": [3, np.nan], "d/z": np.ones((2, 3)), "d/s": "text"})
        file["d/gone"] = h5py.SoftLink("/nowhere")
        file["d/d"] = file["d"]
        for (node, name), value in attributes.items():
            file[node].attrs[name] = value
    check(partial(read_hdf5, **paths), path)
