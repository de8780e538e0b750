import numpy as np
import pytest
from numpy.testing import assert_allclose

X = np.arange(1.0, 6.0)
OBSERVED = np.array([2.0, 5.0, 7.0, 12.0, 11.0])
SIGMA = np.array([0.5, 1.0, 0.2, 2.0, 1.0])
WEIGHTS = {
    "one": np.ones(5),
    "dat": SIGMA**-2,
    "lin": OBSERVED,
    "squa": OBSERVED**2,
    "sqrt": OBSERVED**0.5,
    "inv": 1 / OBSERVED,
    "isq": OBSERVED**-0.5,
    "log": np.log(OBSERVED),
}


@pytest.fixture
def pair(lab):
    lab.session.add_set(X, OBSERVED, SIGMA)
    lab.session.add_set(X, X**1.5, 0.1)
    lab.run("kuplot")
    return lab


def results(lab):
    return [lab[f"res[{k}]"] for k in range(1, int(lab["res[0]"]) + 1)]


@pytest.mark.parametrize("scheme", WEIGHTS)
def test_rval(pair, scheme):
    pair.run(f"rval 1, 2, {scheme}")
    root, gap, norm = np.sqrt(WEIGHTS[scheme]), OBSERVED - X**1.5, np.linalg.norm
    expected = [norm(gap) / norm(OBSERVED), norm(root * gap) / norm(root * OBSERVED)]
    assert_allclose(results(pair), expected)


def test_rval_without_uncertainties_has_unit_weights(lab, capsys):
    lab.run("kuplot\nfunc 4, 0, 1, 1\nfunc 3, 1\nrval 1, 2, dat")
    assert results(lab) == [0.25, 0.25]
    assert " weighted R-value :   0.2500" in capsys.readouterr().out
    assert "set 3 is 0" in lab.fails("func 0, 1\nrval 3, 1")


def test_a_negative_weight_does_not_count(lab):
    lab.session.add_set([1, 2], [-3, 4])
    lab.run("kuplot\nfunc 3, 1\nrval 1, 2, lin")
    assert lab["res[2]"] == 0.25


def test_grids_are_compared_where_both_have_values(lab):
    axes = ([0, 1], [0, 1])
    lab.session.add_set(axes, [[3, 4], [-9999, 50]])
    lab.session.add_set(axes, [[2, 2], [70, -9999]])
    lab.run("kuplot\nrval 1, 2")
    assert_allclose(results(lab), [3 / 7, np.sqrt(5) / 5])
    lab.run("match offset, 1, 2")
    assert lab.session.get_set(2).z.tolist() == [[3.5, 3.5], [71.5, -9999]]


@pytest.mark.parametrize("scheme", ["one", "dat"])
@pytest.mark.parametrize("what", ["scale", "offset", "all"])
def test_match_is_linear_least_squares(pair, what, scheme):
    pair.run(f"match {what[:4]}, 1, 2, {scheme}")
    root = np.sqrt(WEIGHTS[scheme])
    design = np.column_stack([X**1.5 * (what != "offset"), np.full(5, what != "scale")])
    step = np.linalg.lstsq(design * root[:, None], (OBSERVED - X**1.5) * root)[0]
    scale, offset = 1 + step[0], step[1]
    assert_allclose(results(pair), [scale, offset], atol=1e-12)
    assert_allclose(pair.session.get_set(2).y, scale * X**1.5 + offset)
    assert_allclose(pair.session.get_set(2).dy, 0.1 * scale)


def test_match_on_a_large_offset_and_on_a_constant(lab):
    lab.run("kuplot\nfunc 3*r[0], 0, 6, 1\nfunc 1e9 + r[0], 1\nmatch all, 1, 2")
    assert_allclose(results(lab), [3, -3e9], rtol=1e-12)
    assert "is constant" in lab.fails("func 0.1, 1\nmatch all, 1, 3")


def test_match_mix(lab):
    lab.run(
        "kuplot\nfunc r[0], 0, 3, 1\nfunc 2, 1\nfunc 0.3*y[1] + 0.7*y[2], 1\nmatch mix, 3, 1, 2"
    )
    assert_allclose(results(lab), [0.3])
    assert_allclose(lab.session.get_set(4).y, lab.session.get_set(3).y)
    assert "are equal" in lab.fails("match mix, 3, 1, 1")
