"""Covariance matrices in files."""

import io

import numpy as np
import pytest

from refine.base.datasets import Curve, Reading
from refine.base.error_matrix import ErrorMatrix
from refine.formats.matrices import read_matrix
from tests.reading import damage_tests

MATRIX = np.array([[4.0, 1.5, 0.0], [1.5, 2.0, -0.5], [0.0, -0.5, 1.0]])


@pytest.mark.parametrize(
    "text",
    [
        "4 1.5 0\n1.5 2 -0.5\n0 -0.5 1",
        "# errors\n4,1.5,0\r\n1.5,2,-0.5\r\n\r\n0,-0.5,1\r\n",
        "4;1,5;0\n1,5;2;-0,5\n0;-0,5;1",
        ",a,b,c\na,4,1.5,0\nb,1.5,2,-0.5\nc,0,-0.5,1",
    ],
)
def test_ways_to_write_it(tmp_path, text):
    (tmp_path / "matrix.csv").write_text(text)
    assert read_matrix(tmp_path / "matrix.csv")[0].tolist() == MATRIX.tolist()


def sigmas(path):
    sigma = ErrorMatrix.of(read_matrix(path)[0], path.name).sigma
    return Reading(Curve(sigma, sigma, dy=sigma))


np.save(stored := io.BytesIO(), MATRIX)
test_edited_files, test_very_long_lines = damage_tests(
    {"text": (sigmas, b"4 1.5 0\n1.5 2 -0.5\n0 -0.5 1\n"), "npy": (sigmas, stored.getvalue())}
)
