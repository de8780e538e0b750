import numpy as np
import pytest

from refine.base.errors import RefineError
from refine.formats.npy import read_npy

TABLE = np.arange(1.0, 16).reshape(5, 3)


@pytest.fixture
def read(tmp_path):
    def save_and_read(array, **options):
        np.save(tmp_path / "data.npy", array)
        return read_npy(tmp_path / "data.npy", **options).data

    return save_and_read


def test_one_dimension_is_y_against_the_point_number(read):
    curve = read(np.array([7, 9], dtype=">i2"))
    assert (curve.x.tolist(), curve.y.tolist()) == ([1, 2], [7, 9])


@pytest.mark.parametrize("array", [TABLE, TABLE.T])
def test_the_short_side_of_a_narrow_matrix_is_x_y_dy(read, array):
    curve = read(array)
    np.testing.assert_array_equal([curve.x, curve.y, curve.dy], TABLE.T)
    assert curve.y.flags.c_contiguous


def test_a_wide_matrix_is_a_grid_and_layout_makes_any_matrix_one(read):
    assert read(np.ones((5, 6))).z.shape == (5, 6)
    np.testing.assert_array_equal(read(TABLE, layout="grid").z, TABLE)


def test_fields_go_by_name(read):
    curve = read(
        np.array([(5, 1, "a"), (6, 2, "b")], dtype=[("y", "f4"), ("x", "i4"), ("s", "U1")])
    )
    assert (curve.x.tolist(), curve.y.tolist()) == ([1, 2], [5, 6])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((3, 3)), "layout:columns"),
        (np.ones((2, 2, 2)), "shape"),
        (np.ones(3, complex), "real numbers"),
        (np.ones(0), "empty"),
        (np.array([{}, 1], dtype=object), "never loaded"),
    ],
)
def test_refusals(read, array, message):
    with pytest.raises(RefineError, match=message):
        read(array)
