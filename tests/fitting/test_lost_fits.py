"""Good fits that must not be lost to a probe, a schedule or a first step that leads astray."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import refine
from benchmarks.nist_problems import digits, read_problem

LOGISTIC_START = {"a": 5.07, "b": 0.76, "c": 0.234}
LOGISTIC_DATA = np.linspace(0, 10, 5), np.array([-0.227, 1.516, 4.496, 5.529, 5.629]), 0.267

ALN = """
title AlN
spcgr P63mc
cell 3.11, 3.11, 4.98, 90, 90, 120
atoms
AL 0.3333333, 0.6666667, 0.0, 0.4
N 0.3333333, 0.6666667, 0.382, 0.4
"""
PARTICLE = """
branch discus
  read
    stru aln.cell
  lat[1] = P_a
  lat[2] = P_a
  lat[3] = P_c
  b[1] = P_b
  b[2] = P_b
  save internal.aln
  read
    cell internal.aln, 18, 18, 10
  boundary sphere, P_d/2
  purge
  powder
    set qmin, 0.5
    set qmax, 22
    set scale, P_s
    set wvle, 0.2
    set profile, eta, P_eta
    set profile, uvw, 0, 0, P_w
    run
  exit
  output
    value PDF
    form pdf, r, 1, 40, 0.05
    outfile kuplot.g
    run
  exit
exit
finished
"""


def logistic(x, a, b, c):
    return a / (1 + (a / c - 1) * np.exp(-b * x))


def exponential(x, a, k, c):
    return a * np.exp(-k * x) + c


def raises(*_):
    raise RuntimeError("the solver gave up")


FAILURES = [raises, lambda x: x[:2], lambda _: None]


class TestProbes:
    def test_the_check_leaves_a_parameter_its_sign(self, reference):
        seen = []

        def spy(x, a, b, c):
            seen.append(c)
            return logistic(x, a, b, c)

        result = refine.fit(spy, *LOGISTIC_DATA, LOGISTIC_START)
        reference(logistic, LOGISTIC_DATA, [5, 1, 0.2]).check(result, *"abc")
        assert result.parameters["c"].value < 2 * result.parameters["c"].sigma
        assert min(seen) > 0

    def test_the_other_side_of_0_is_seen_if_the_error_bar_reaches_it(self):
        x = np.linspace(0, 10, 30)
        y = np.random.default_rng(3).normal(0, 1, 30) + 0.6 * np.exp(-0.1 * x)
        result = refine.fit(lambda x, a, k: a * np.exp(-k * x), x, y, 3, {"a": 1, "k": 0.1})
        assert any("no parabola" in each for each in result.warnings)

    def test_an_equation_that_blows_up_at_a_probe(self, reference):
        def solved(x, a, b, c):
            accuracy = {"rtol": 1e-10, "atol": 1e-12}
            return solve_ivp(
                lambda _, y: b * y * (1 - y / a), (0, 10), [c], t_eval=x, **accuracy
            ).y[0]

        start = LOGISTIC_START | {"c": {"value": 0.234, "range": (-1, 1)}}
        result = refine.fit(solved, *LOGISTIC_DATA, start)
        reference(logistic, LOGISTIC_DATA, [5, 1, 0.2]).check(result, *"abc")
        assert "c = -0.0" in (note := next(each for each in result.notes if "only tried" in each))
        assert "returned shape" in note

    @pytest.mark.parametrize("fail", FAILURES)
    @pytest.mark.parametrize("where", ["check", "descent"])
    def test_any_failure_counts_as_no_value(self, decay, reference, fail, where):
        expected = reference(exponential, decay, [10, 0.7, 1])
        low, start = expected.values[1] - expected.sigmas[1] / 2, {"a": 10, "k": 0.71, "c": 1}
        if where == "descent":
            low, start = 0.4, {"a": 10, "k": 3, "c": 0}

        def model(x, a, k, c):
            return fail(x) if k < low else exponential(x, a, k, c)

        result = refine.fit(model, *decay, start)
        expected.check(result, *"akc")
        assert result.warnings == ()
        assert any("only tried" in each for each in result.notes)

    @pytest.mark.parametrize("fail", FAILURES)
    def test_a_failure_that_bars_the_way_is_an_error_with_the_values(self, decay, fail):
        def model(x, a, k, c):
            return fail(x) if k < 1 else exponential(x, a, k, c)

        with pytest.raises(refine.RefineError, match=r"at a = \S+, k = \S+, c = .*range") as raised:
            refine.fit(model, *decay, {"a": 10, "k": 3, "c": 0})
        assert raised.value.result.stop == "error"
        assert raised.value.result.values["k"] == pytest.approx(1, abs=0.01)

    @pytest.mark.parametrize("left", [1, 2, 10, 20])
    def test_a_model_that_breaks_down_is_not_passed_over(self, decay, left):
        start, calls = {"a": 10, "k": 3, "c": 0}, []
        most = refine.fit(exponential, *decay, start).evaluations - left

        def model(x, a, k, c):
            calls.append(k)
            return raises() if len(calls) > most else exponential(x, a, k, c)

        with pytest.raises(refine.RefineError, match=r"gave up. That was at a = "):
            refine.fit(model, *decay, start)

    def test_a_slave_with_an_error_on_workers(self, lab, decay, reference):
        expected = reference(exponential, decay, [10, 0.7, 1])
        lab.session = refine.Session(lab.folder, quiet=True, jobs=2)
        lab.table("data.xy", *decay)
        lab.write(
            "work.mac",
            f"if (P_k < {expected.values[1] - expected.sigmas[1] / 2}) then\noops\nendif\n"
            "kuplot\nfunc P_a*exp(-P_k*r[0]) + P_c, F_DATA\nexit\nfinished",
        )
        starts = "newparam P_a, value:10\nnewparam P_k, value:0.71\nnewparam P_c, value:1"
        result = lab.run(f"data xy, data.xy\n{starts}\nrun work.mac")
        expected.check(result, "P_a", "P_k", "P_c")
        assert any("oops" in each for each in result.notes)


class TestRelax:
    @pytest.mark.parametrize("start", [0.02, 2])
    def test_a_width_that_is_driven_to_0_does_not_hold_back_the_others(self, start):
        x = np.linspace(1, 40, 400)

        def waves(x, a, k, d, w):
            size = 1 - 1.5 * np.minimum(x / d, 1) + 0.5 * np.minimum(x / d, 1) ** 3
            return a * size * np.exp(-0.01 * np.sqrt(w) ** 3 * x**2) * np.sin(k * x)

        y = np.random.default_rng(0).normal(waves(x, 1, 2, 60, 0.05), 0.01)
        params = {"a": 1, "k": 1.9, "d": 70, "w": 0.02}
        best = refine.fit(waves, x, y, 0.01, {"a": 1, "k": 2, "d": 60, "w": 0.05})
        result = refine.fit(waves, x, y, 0.01, params, relax={"start": start}, cycles=25)
        assert result.converged
        assert result.value == pytest.approx(best.value)

    @pytest.mark.parametrize("name", ["MGH10", "MGH17", "Eckerle4", "Bennett5"])
    def test_nists_hardest_starts(self, reference_data, tmp_path, name):
        problem = read_problem(name)
        setting = "set relax\nset derivative, numeric"
        result = problem.prepare(tmp_path, problem.starts[0], setting).run("run work.mac")
        assert result.converged
        assert digits(list(result.values.values()), problem.certified) >= 6

    @pytest.mark.slow
    def test_a_nanoparticle_within_25_cycles(self, lab):
        lab.write("aln.cell", ALN)
        lab.write("model.mac", PARTICLE)
        truth = {"a": 3.11, "c": 4.98, "b": 0.4, "d": 32, "s": 1, "eta": 0.7, "w": 0.001}
        start = {"a": 3.08, "c": 4.83, "b": 0.35, "d": 36, "s": 1, "eta": 0.6, "w": 0.0005}
        lines = [f"newparam P_{name}, value:{value}" for name, value in truth.items()]
        lines += ["@model\nkuplot\nfunc y[n[1]] + gran(0.05), n[1]\nexit\ndata kuplot, n[1]"]
        lines += [
            f"newparam P_{name}, value:{value}, shift:{0.01 if name == 'd' else 0.002}, points:5"
            for name, value in start.items()
        ]
        result = lab.run("\n".join([*lines, "set cycle, 25\nset relax, start:2\nrun model.mac"]))
        assert result.converged
        assert result.wr < 0.035
        assert result.values["P_d"] == pytest.approx(32, abs=0.3)


class TestEndlessValley:
    """A resistance that starts 6,000 times too small, so that the other parameters go astray."""

    w = 2 * np.pi * np.logspace(-2, 5, 50)

    @staticmethod
    def circuit(w, r0, r1, q, n):
        return r0 + r1 / (1 + r1 * q * (1j * w) ** n)

    def fit(self, start, **options):
        z, rng = self.circuit(self.w, 6.4e5, 5.67e8, 1.17e-8, 0.5), np.random.default_rng(1)
        z = z + 0.01 * abs(z) * (rng.normal(size=50) + 1j * rng.normal(size=50))
        params = dict(zip(["r0", "r1", "q", "n"], start, strict=True))
        return refine.fit(self.circuit, self.w, z, 0.01 * abs(z), params, **options)

    def test_a_second_descent_finds_the_minimum(self):
        result = self.fit([100, 1e6, 1e-6, 0.9])
        assert (result.converged, result.warnings) == (True, ())
        assert result.value == pytest.approx(72.16, abs=0.01)
        expected = [6.399e5, 5.662e8, 1.1675e-8, 0.5005]
        assert list(result.values.values()) == pytest.approx(expected, rel=2e-4)

    @pytest.mark.parametrize("options", [{}, {"relax": {}}])
    def test_its_end_is_no_minimum_where_rounding_stops_the_fit(self, options):
        result = self.fit([-3.6e8, 3.606e8, -4.2e-10, -0.42], **options)
        assert not result.converged or result.value < 73
        assert result.converged or "stalled" in result.warnings[0]

    @pytest.mark.parametrize("shape", [lambda u: np.exp(-u), lambda u: 1 / (1 + u**2)])
    def test_a_lifetime_that_grows_until_it_has_no_effect(self, shape):
        x = np.linspace(1, 10, 40)
        y = np.random.default_rng(0).normal(5 + 0.3 * x, 0.05)
        result = refine.fit(lambda x, a, t: a * shape(x / t), x, y, 0.05, {"a": 5, "t": 3})
        assert not result.converged
        assert "endless valley, where t would grow" in result.warnings[0]
