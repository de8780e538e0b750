import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from refine.base.datasets import EXCLUDED, Grid
from refine.base.errors import RefineError
from refine.formats.grids import read_ni, read_zz, write_ni


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("grids") / "grid.txt"

    def save(text):
        path.write_text(text)
        return path

    return save


def test_ni_has_x_running_fastest(saved):
    reading = read_ni(saved("# map\n3 2 ! size\n0 1 10 20\n1 2 3 4\n5.0D0 NaN\n"))
    assert reading.data.x.tolist() == [0, 0.5, 1]
    assert reading.data.y.tolist() == [10, 20]
    assert reading.data.z.tolist() == [[1, 4], [2, 5], [3, EXCLUDED]]
    assert "x = 1, y = 20" in reading.warnings[0]


def test_ni_warns_of_lines_that_suggest_the_other_order(saved):
    assert "transposed" in read_ni(saved("3 2\n0 1 0 1\n1 2\n3 4\n5 6\n")).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n3 4\n", "nx ny"),
        ("1 1#\n0 0 0 0\n1\n", "nx ny"),
        ("2 2\n0 1 0 1\n1 2 3\n", "2 x 2 values are announced, but 3"),
        ("2 1\n0 1 0 1\n1 2 3\n", "but 3"),
        ("999999999 999999999\n0 1 0 1\n1\n", "but 1"),
        ("2 1\n0 0 0 1\n1 2\n", "line 2"),
        ("2 1\n0 1 0 1\n1 two\n", "line 3: 'two'"),
    ],
)
def test_ni_refusals(saved, text, message):
    with pytest.raises(RefineError, match=message):
        read_ni(saved(text))


@given(arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(-1e300, 1e300)))
def test_a_written_grid_comes_back_exactly(saved, z):
    grid = Grid(np.linspace(0.1, 1 / 3, z.shape[0]), np.linspace(5, -2, z.shape[1]), z)
    path = saved("")
    write_ni(path, grid)
    back = read_ni(path).data
    for name in "xyz":
        np.testing.assert_array_equal(getattr(back, name), getattr(grid, name))


def test_ni_cannot_hold_uneven_axes(saved):
    with pytest.raises(RefineError, match="even steps"):
        write_ni(saved(""), Grid(np.array([0.0, 1, 3]), np.zeros(1), np.zeros((3, 1))))


def test_zz_without_steps_uses_the_files_own_grid(saved):
    grid = read_zz(saved("z y x\n4 1 5\n1 0 2\n2 1 2\n")).data
    assert (grid.x.tolist(), grid.y.tolist()) == ([2, 5], [0, 1])
    assert grid.z.tolist() == [[1, 2], [EXCLUDED, 4]]


@pytest.mark.parametrize(
    ("options", "x", "z"),
    [
        ({}, [0.25, 1.25, 2.25], [2, EXCLUDED, 8]),
        ({"aligned": True}, [0, 1, 2], [2, EXCLUDED, 8]),
        ({"limits": (0.3, 1.3, 0, 0)}, [0.3, 1.3], [3, EXCLUDED]),
    ],
)
def test_zz_averages_at_the_nearest_grid_point(saved, options, x, z):
    grid = read_zz(saved("0.25 0 1\n0.4 0 3\n0.4 0 -9999\n2.1 0 8\n"), (1, 1), **options).data
    assert (grid.x.tolist(), grid.z[:, 0].tolist()) == (x, z)


@pytest.mark.parametrize(
    ("steps", "message"), [(None, "not on a grid"), ((0, 1), "positive"), ((1e-4, 1e-4), "limit")]
)
def test_zz_refusals(saved, steps, message):
    with pytest.raises(RefineError, match=message):
        read_zz(saved("".join(f"{i} {i} 1\n" for i in range(9))), steps)
