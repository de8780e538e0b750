import pytest

from refine.base.errors import RefineError
from refine.formats.detect import detect_format


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"1 2\n3 4\n", "xy"),
        (b"1 2 3 4\n" * 20_000, "xy"),
        (b"counts\n1.5\n2.5\n", "xx"),
        (b"# map\n2 1\n0 1 0 0\n5 6\n", "ni"),
        (b"\x93NUMPY\1\0", "npy"),
        (b"\x89HDF\r\n\x1a\n", "hdf5"),
        (b"MATLAB".ljust(512) + b"\x89HDF\r\n\x1a\n", "hdf5"),
        (b"SIMPLE  =      T", "ogip"),
        (b"RESOLUTIONFIT DATA BLOCK 1: OUTPUT OPTIONS\n0000\n", "pals"),
        (b"a\n\n 1 0 0 0 1 1\n 0 0 0 0\n 3 (F12.5, 2E16.6)\n", "rkh"),
        ('<?xml version="1.0"?>\n<SASroot>'.encode("utf-16"), "cansas"),
        (b"Carl Zeiss ConfoCor3 - measurement data file", "fcs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_content_outranks_the_name(tmp_path, content, expected):
    (tmp_path / "data.nxs").write_bytes(content)
    assert detect_format(tmp_path / "data.nxs") == expected


def test_the_name_decides_where_the_content_says_nothing(tmp_path):
    (tmp_path / "run.PFC").write_text("unknown")
    assert detect_format(tmp_path / "run.PFC") == "pals"


def test_a_missing_file(tmp_path):
    with pytest.raises(RefineError, match=r"cannot read .*absent\.xy"):
        detect_format(tmp_path / "absent.xy")
