"""Fits by blocks give what the dense path gives, in far fewer calls."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import refine
from refine.fitting.derivatives.stencils import Column
from refine.fitting.linalg.active_set import Limits
from refine.fitting.linalg.arrow import Arrow
from refine.fitting.linalg.block_subproblem import BlockSubproblem
from refine.fitting.linalg.jacobian import jacobian_of, on_support
from refine.fitting.linalg.products import product, row_norms
from refine.fitting.linalg.subproblem import DenseSubproblem
from refine.fitting.linalg.support import WHOLE, Partition
from refine.fitting.problem import evaluation

SETS = 12
X = np.linspace(0, 10, 30)
RANDOM = np.random.default_rng(7)
TRUTH = RANDOM.uniform([20, 20, -0.3], [80, 80, 1], (SETS, 3))


def decays(x, fast, slow, a, b, c):
    return a * np.exp(-x / fast) + b * np.exp(-x / slow) + c


YS = [decays(X, 0.5, 3, *each) + RANDOM.normal(0, 0.3, len(X)) for each in TRUTH]
COUNTS = [RANDOM.poisson(decays(X, 0.5, 3, a, b, 2 + c)) for a, b, c in TRUTH]
PARAMS = {"fast": 0.7, "slow": 4} | {
    n: {"own": True, "value": v} for n, v in zip("abc", (40, 40, 1), strict=True)
}


def by_name(x, dataset, fast, slow, **own):
    return decays(x, fast, slow, *(own[f"{letter}_{dataset}"] for letter in "abc"))


NAMED = {"fast": 0.7, "slow": 4} | {f"{n}_{k}": 40 for n in "abc" for k in range(1, SETS + 1)}


@pytest.fixture
def both_ways(monkeypatch):
    def run(fit, share=1e-4):
        blocks = fit()
        monkeypatch.setattr(evaluation, "MANY_SETS", 10**9)
        dense = fit()
        assert blocks.converged and dense.converged
        assert blocks.value == pytest.approx(dense.value, abs=1e-5)
        assert blocks.warnings == dense.warnings
        for name, p in dense.estimates.items():
            found = blocks.estimates[name]
            assert found.sigma == (p.sigma and pytest.approx(p.sigma, rel=share))
            assert p.sigma is None or found.value == pytest.approx(p.value, abs=2e-3 * p.sigma)
        assert blocks.correlation == pytest.approx(dense.correlation, abs=10 * share, nan_ok=True)
        return blocks, dense

    return run


CASES = {
    "plain": ("", "", ""),
    "bounds": (", range:[0,60]", ", range:[0.2,]", "newparam P_slow, value:2, range:[,2.95]"),
    "linear": (", linear:yes", ", linear:yes, range:[0.2,]", ""),
    "ties": ("", "", "newparam P_a2, tie:P_a1*0.9\nnewparam P_sum, tie:P_a3+P_b4, range:[,90]"),
    "constraint": ("", "", "constrain P_c1+P_c2+P_c3, 1\nexclude 2, 3, dataset:5"),
    "priors": ("", ", prior:[0.3,0.2]", "derive ratio, P_a1/P_a2"),
    "loss": ("", "", "set loss, soft_l1, scale:2"),
    "C": ("", ", range:[0.01,]", "set statistic, cstat"),
    "W": ("", ", range:[0.01,]", "set statistic, wstat"),
}


@pytest.mark.parametrize("derivative", ["exact", pytest.param("numeric", marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", CASES)
def test_a_slave_macro(lab, both_ways, case, derivative):
    amplitude, background, more = CASES[case]
    lines = ["reset", "newparam P_fast, value:0.7", "newparam P_slow, value:4"]
    lab.table("blank.xy", X, np.random.default_rng(0).poisson(2, len(X)))
    for k, y in enumerate(COUNTS if case in "CW" else YS, start=1):
        lab.table(f"{k}.xy", X, y, np.full(len(X), 0.3))
        lines += [f"data {k}.xy, dataset:{k}", f"newparam P_c{k}, value:1{background}"]
        lines += [f"newparam P_{name}{k}, value:40{amplitude}" for name in "ab"]
        lines += [f"background blank.xy, scale:4, dataset:{k}"] * (case == "W")
    formula = "P_a{0}*exp(-r[0]/P_fast) + P_b{0}*exp(-r[0]/P_slow) + P_c{0}"
    lab.slave(*map(formula.format, range(1, SETS + 1)))
    # A dense fit of counts measures only its largest second derivatives, unless they are exact.
    ways = iter([derivative, "exact" if case in "CW" else derivative])
    text = "\n".join([*lines, more, "set derivative, {}", "run work.mac"])
    share = 2e-3 if case in "CW" else 1e-4
    blocks, dense = both_ways(lambda: lab.run(text.format(next(ways))), share)
    if derivative == "numeric" and case not in "CW":
        assert blocks.evaluations < dense.evaluations / 2


def test_own_parameters_from_python_and_what_follows_a_fit(both_ways):
    blocks, dense = both_ways(lambda: refine.fit(decays, X, YS, 0.3, PARAMS, interval=["slow"]))
    assert blocks.parameters["slow"].interval == pytest.approx(dense.parameters["slow"].interval)
    assert blocks.evaluations < dense.evaluations / 3


def test_a_band():
    result = refine.fit(by_name, X, YS, 0.3, NAMED)
    place = result.correlated.index
    slopes = np.zeros(len(result.correlated))
    slopes[[place("a_3"), place("b_3"), place("c_3")]] = 1
    expected = np.sqrt(slopes @ result.covariance @ slopes)
    assert result.predict(0, dataset=3).sigma == pytest.approx(expected, rel=1e-5)


def test_errors_in_x(both_ways):
    both_ways(lambda: refine.fit(decays, X, YS, 0.3, PARAMS, xsigma=0.005))


def test_a_block_that_the_data_do_not_determine(both_ways):
    def twice(x, dataset, fast, slow, **own):
        return by_name(x, dataset, fast, slow, **own) + (own["extra"] if dataset == 4 else 0)

    blocks, _ = both_ways(lambda: refine.fit(twice, X, YS, 0.3, NAMED | {"extra": 1, "idle": 1}))
    undetermined = [name for name, p in blocks.parameters.items() if p.sigma is None]
    assert undetermined == ["c_4", "extra", "idle"]


@pytest.mark.parametrize("leak", [0.3, 0.003])
def test_a_dependence_that_appears_later_is_not_missed(both_ways, leak):
    def leaking(x, dataset, fast, slow, **own):
        late = leak * max(3.5 - slow, 0.0) ** 2 * own["a_2"] * np.exp(-x) * (dataset == 7)
        return by_name(x, dataset, fast, slow, **own) + late

    both_ways(lambda: refine.fit(leaking, X, YS, 0.3, NAMED))


def test_a_model_that_fails_for_one_set_does_not_spoil_the_others(both_ways):
    def fussy(x, dataset, fast, slow, **own):
        if own["c_5"] > 40:
            raise ZeroDivisionError
        return by_name(x, dataset, fast, slow, **own)

    both_ways(lambda: refine.fit(fussy, X, YS, 0.3, NAMED))


def test_a_shared_frequency_and_own_phases_far_from_the_origin():
    def wave(x, rate, height, phase):
        return height * np.sin(rate * x + phase)

    ys = [wave(X, 2, 3, k / 10) + np.random.default_rng(k).normal(0, 0.1, 30) for k in range(SETS)]
    found = [
        refine.fit(
            wave,
            X + origin,
            ys,
            0.1,
            {
                "rate": 2,
                "height": {"own": True, "value": 2},
                "phase": {"own": True, "value": 0.5 - 2 * origin},
            },
        ).parameters["rate"]
        for origin in (0, 1e5)
    ]
    assert found[1].value == pytest.approx(found[0].value, abs=0.01 * found[0].sigma)
    assert found[1].sigma == pytest.approx(found[0].sigma, rel=1e-3)


def test_a_report_on_many_sets_stays_short():
    ys = [y + 2 * np.sin(X) for y in YS * 5]
    params = PARAMS | {"c": {"own": True, "value": 2, "range": (1.5, None)}}
    result = refine.fit(decays, X, ys, 0.3, params)
    lines = repr(result).splitlines()
    assert len(lines) < len(result.parameters) + 100
    assert max(map(len, lines)) < 400
    assert any("at their bounds" in each for each in result.warnings)


@st.composite
def block_problems(draw):
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    sizes = random.integers(1, 9, 14)
    ends = np.cumsum(sizes).tolist()
    partition = Partition(
        [slice(end - size, end) for end, size in zip(ends, sizes.tolist(), strict=True)]
    )
    masks = [1 << k for k in range(13) for _ in range(min(sizes[k], random.integers(1, 4)))]
    masks += [0b101] * draw(st.booleans()) + [-1] * draw(st.integers(0, 2))
    supports = [partition.support(masks[j]) for j in random.permutation(len(masks))]
    rows = [np.zeros(ends[-1])[each.rows] for each in supports]
    columns = [
        Column(random.normal(size=len(n)), support=s) for n, s in zip(rows, supports, strict=True)
    ]
    return random, columns, ends[-1]


@settings(max_examples=20)
@given(block_problems(), st.sampled_from([0.0, 0.3]), st.booleans())
def test_block_steps_are_the_dense_ones(problem, damping, is_bounded):
    random, columns, size = problem
    count, weights, residuals = len(columns), random.uniform(1, 2, size), random.normal(size=size)
    matrix = np.column_stack([on_support(each, WHOLE) for each in columns]) * weights[:, None]
    r, qtr = jacobian_of(columns, size).factor(weights, residuals)
    assert isinstance(r, Arrow)
    assert r.dense().T @ r.dense() == pytest.approx(matrix.T @ matrix, abs=1e-10)
    assert qtr @ r == pytest.approx(residuals @ matrix, abs=1e-10)
    scale, room = r.column_norms(), random.uniform(0, 0.3, (2, count))
    limits = Limits(np.diag(random.choice([1.0, -2.0], count)), -room[0], room[1], range(count))
    limits = limits if is_bounded else Limits.none(count)
    ours, dense = (
        BlockSubproblem(r, qtr, scale, limits),
        DenseSubproblem(r.dense(), qtr, scale, limits),
    )
    change = r @ ours.spectrum.axes(scale)
    assert change.T @ change == pytest.approx(np.eye(np.linalg.matrix_rank(matrix)), abs=1e-8)
    gradient = random.normal(size=size) @ matrix
    for solve in (lambda s: s.step(damping), lambda s: s.step_despite(gradient, damping)):
        one, other = solve(ours), solve(dense)
        assert r @ one.delta == pytest.approx(r @ other.delta, abs=1e-7)
        assert limits.admit(one.delta * (1 - 1e-9))
        assert one.onto == other.onto or not damping
    radius = ours.length(ours.step().delta) / 3
    assert ours.length(ours.step_within(radius).delta) == pytest.approx(radius, rel=0.1)


def test_large_products_and_norms():
    random = np.random.default_rng(0)
    a = random.normal(size=(300, 250)) * (random.random((300, 250)) < 0.005)
    a[:, 7], b = random.normal(size=300), random.normal(size=(250, 40))
    for left, right in [(a, b), (a, a.T), (np.asfortranarray(a), b), (a.T, a[:, ::-1])]:
        assert abs(product(left, right) - left @ right).max() < 1e-12
    for unit in (1, 1e-200, 1e200):
        assert row_norms(a * unit) / unit == pytest.approx(np.linalg.norm(a, axis=1))


def test_unseeded_noise_does_not_renew_the_structure_for_ever():
    random = np.random.default_rng(0)

    def noisy(x, fast, slow, a, b, c):
        return decays(x, fast, slow, a, b, c) + random.normal(0, 1e-7, len(x))

    found, smooth = (refine.fit(model, X, YS[:8], 0.3, PARAMS) for model in (noisy, decays))
    assert found.value == pytest.approx(smooth.value, abs=0.01)
