"""Confidence levels, in every command and file that has them."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import refine

X = np.arange(6.0)
Y = 1 + 2 * X + np.random.default_rng(6).normal(0, 0.5, 6)
LINE = stats.linregress(X, Y)
T = stats.t.ppf(0.975, 4)
SLOPE = LINE.slope + T * LINE.stderr * np.array([-1, 1])


def textbook_limits(x):
    """Those of the line, and those of a new measurement."""
    s = LINE.stderr * np.sqrt(6 * X.var())
    y, leverage = LINE.intercept + LINE.slope * x, 1 / 6 + (x - X.mean()) ** 2 / (6 * X.var())
    return np.array([y + side * T * s * np.sqrt(n + leverage) for n in (0, 1) for side in (-1, 1)])


def results(lab):
    return [lab[f"res[{n}]"] for n in range(1, int(lab["res[0]"]) + 1)]


@pytest.fixture
def fitted(lab):
    lab.table("line.xy", X, Y)
    lab.run("data line.xy\nfit a + b*x\nderive twice, 2*b")
    return lab


class TestInterval:
    @given(st.integers(3, 30), st.floats(20, 99.9))
    def test_scaled_errors_take_students_t(self, n, level):
        x = np.arange(float(n))
        y = np.random.default_rng(n).normal(1 + 2 * x, 0.5)
        b = refine.fit("a + b*x", x, y, None, {"a": 1, "b": 1}, interval_level=level).parameters[
            "b"
        ]
        half = stats.t.ppf(0.5 + level / 200, n - 2) * stats.linregress(x, y).stderr
        assert np.subtract(b.interval, b.value) == pytest.approx([-half, half], rel=1e-3)
        assert b.interval_level == level

    def test_known_errors_take_the_normal_distribution(self):
        b = refine.fit("a + b*x", X, Y, 0.5, interval=["b"], interval_level=95).parameters["b"]
        assert np.ptp(b.interval) / 2 == pytest.approx(1.959964 * b.sigma, rel=1e-3)

    def test_the_command(self, fitted, capsys):
        fitted.run("interval b, twice, level:95")
        assert results(fitted) == pytest.approx([*SLOPE, *2 * SLOPE], rel=1e-4)
        assert "at 95 %" in capsys.readouterr().out
        entry = fitted.session.results[-1].to_dict()["derived"]["twice"]
        assert (entry["interval_level"], entry["interval_sigma"]) == (95, pytest.approx(T))

    @pytest.mark.parametrize(
        "lines", ["set errors, scaled, extra:2\nfit a + b*x", "fit a + c + b*x"]
    )
    def test_only_real_degrees_of_freedom_count(self, fitted, lines):
        fitted.run(f"{lines}\ninterval b, level:95")
        assert results(fitted) == pytest.approx(SLOPE, rel=1e-4)

    def test_a_prior_says_nothing_about_the_scatter(self):
        params = {"a": {"value": 1, "prior": (1, 10)}, "b": 1}
        b = refine.fit("a + b*x", X, Y, None, params, interval_level=95).parameters["b"]
        assert b.profile.level == pytest.approx(T)

    @pytest.mark.parametrize("n", range(3, 12))
    def test_with_few_points_sigma_says_what_it_covers(self, n):
        x = np.arange(float(n))
        y = np.random.default_rng(n).normal(1 + 2 * x, 0.5)
        plain = refine.fit("a + b*x", x, y, interval=True)
        wide = refine.fit("a + b*x", x, y, interval=True, interval_sigma=1.96)
        assert np.ptp(wide.parameters["b"].interval) / 2 == pytest.approx(
            1.96 * stats.linregress(x, y).stderr, rel=1e-3
        )
        assert not plain.warnings
        for texts, sigmas in ((plain.notes, 1), (wide.warnings, 1.96)):
            (text,) = [each for each in texts if "interval_level=95" in each]
            assert f"covers {200 * stats.t.cdf(sigmas, n - 2) - 100:.1f} %" in text

    @pytest.mark.parametrize(("n", "sigma"), [(12, None), (4, 0.5)])
    def test_enough_points_or_known_errors_need_no_word(self, n, sigma):
        x = np.arange(float(n))
        y = np.random.default_rng(n).normal(1 + 2 * x, 0.5)
        result = refine.fit("a + b*x", x, y, sigma, interval=True, interval_sigma=2)
        assert not result.warnings
        assert "use level:" not in repr(result)


class TestPredictions:
    def test_the_command(self, fitted, capsys):
        fitted.run("predict 2.5, 9, level:95")
        limits = np.reshape(results(fitted), (2, 7)).T[3:]
        assert limits == pytest.approx(textbook_limits(np.array([2.5, 9])))
        assert "Limits at 95 %" in capsys.readouterr().out

    def test_python(self):
        result = refine.fit("a + b*x", X, Y)
        found = result.predict(2.5, level=95)
        limits = [found.low, found.high, found.scatter_low, found.scatter_high]
        assert limits == pytest.approx(textbook_limits(2.5))
        assert result.predict(level=95).high == pytest.approx(textbook_limits(X)[1])
        assert result.predict(2.5).low is None

    def test_complex_data(self):
        result = refine.fit(
            lambda x, a, b: a + 1j * b * x, X, Y[::-1] + 1j * Y, 5, {"a": 1, "b": 1}
        )
        found = result.predict([1.0, 2.0], level=95)
        assert found.high == pytest.approx(found.y + 1.959964 * found.sigma)

    def test_few_counts_say_that_the_limits_are_rough(self):
        result = refine.fit("a*x", X + 1, [1, 2, 2, 5, 4, 7], None, {"a": 1}, statistic="cstat")
        assert "only rough" in result.predict(1, level=95).warnings[0]
        assert not result.predict(20, level=95).warnings

    @pytest.mark.parametrize(("band", "label", "sigmas"), [(95, "95 % band", T), (True, "±1 σ", 1)])
    def test_the_band_of_a_figure(self, band, label, sigmas):
        axes = refine.fit("a + b*x", X, Y).figure(band=band).axes[0]
        x, y = axes.collections[0].get_paths()[0].vertices.T
        low, high, *_ = textbook_limits(x)
        assert abs(y - (low + high) / 2) == pytest.approx((high - low) / 2 * sigmas / T)
        assert label in [text.get_text() for text in axes.get_legend().get_texts()]

    @pytest.mark.parametrize(("word", "label"), [("90+5", "95 % band"), ("y", "±1 σ"), ("n", None)])
    def test_the_band_of_a_plot(self, fitted, word, label):
        fitted.run(f"plot fit.svg, band:{word}")
        picture = (fitted.folder / "fit.svg").read_text()
        assert [each for each in ("95 % band", "±1 σ") if each in picture] == [label] * bool(label)


class TestFiles:
    def test_the_curve(self, fitted):
        fitted.run("export curve, t.csv, level:95")
        table = pd.read_csv(fitted.folder / "t.csv")
        limits = table[["low", "high", "scatter_low", "scatter_high"]].to_numpy().T
        assert limits == pytest.approx(textbook_limits(X))
        assert set(table.level) == {95}
        assert fitted.run("data t.csv\nfit a + b*x").values["b"] == pytest.approx(LINE.slope)

    def test_the_limits_of_wstat_include_the_background_like_the_model(self, lab):
        lab.table("source.xy", X + 1, 100 + 5 * X)
        lab.table("blank.xy", X + 1, np.full(6, 400))
        lab.run("data source.xy\nbackground blank.xy, scale:4\nset statistic, wstat\nfit a*x")
        lab.run("export curve, t.csv, level:95")
        table = pd.read_csv(lab.folder / "t.csv")
        assert (table.high - table.model).to_numpy() == pytest.approx(1.959964 * table.band)

    def test_the_parameters(self, fitted):
        fitted.run("interval b, level:90\nexport parameters, t.csv, level:95")
        b = pd.read_csv(fitted.folder / "t.csv", index_col="name").loc["b"]
        assert [b.low, b.high, b.level, b.interval_level] == pytest.approx([*SLOPE, 95, 90])
        fitted.run("export parameters, t.md, level:95\nexport parameters, t.tex, level:95")
        text = (fitted.folder / "t.md").read_text()
        assert all(words in text for words in (f"{SLOPE[1]:.2f}", "90 %", "95 % limits"))
        assert r"95 \%" in (fitted.folder / "t.tex").read_text()

    def test_a_series_takes_each_files_own_degrees(self, lab):
        lab.table("run_1.xy", X, Y)
        lab.table("run_2.xy", X[:4], Y[:4])
        lab.run("data run_1.xy\nfit a + b*x\nseries run_*.xy")
        lab.run("export series, t.csv, level:95\nexport series, t.md, level:95")
        table = pd.read_csv(lab.folder / "t.csv")
        multiples = (table.b_high - table.b_low) / 2 / table.b_error
        assert multiples.to_numpy() == pytest.approx(stats.t.ppf(0.975, [4, 2]))
        assert "b low" in (lab.folder / "t.md").read_text()

    def test_the_result_file_and_the_report(self, lab):
        lab.table("line.xy", X, Y % 2)
        lines = "interval b, level:95\npredict 2, level:90\npredict y:1, level:99\npredict 3"
        lab.write("main.mac", f"data line.xy\nfit a + b*x\n{lines}")
        assert lab.program("main.mac", "--json", "r.json", "--report", "r.html").returncode == 0
        stored = refine.load(lab.folder / "r.json")
        forwards, backwards, plain = stored.predictions
        written = json.loads((lab.folder / "r.json").read_text())["fits"][0]["predictions"]
        assert stored.parameters["b"].interval_level == 95
        assert (forwards.level, forwards.scatter_high.tolist()) == (90, written[0]["scatter_high"])
        assert (written[1]["low"], backwards.low, backwards.high) == ([None], -np.inf, np.inf)
        assert (plain.level, "low" in written[2]) == (None, False)
        for page in ((lab.folder / "r.html").read_text(), stored._repr_html_()):
            assert all(words in page for words in ("at 95 %", "99 %", "[no limit, no limit]"))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("interval level:0.95", "For 95 %, write 95"),
        ("interval level:95, sigma:1", "not both"),
        ("predict 1, level:100", "below 100"),
        ("export curve, t.csv, level:0", "in percent"),
        ("export curve, t.csv, level:95, band:no", "leave out band:no"),
        ("export parameters, t.csv, level:-5", "in percent"),
        ("plot t.png, band:true", "yes, no or a level"),
        ("plot t.png, band:0.68", "For 68 %, write 68"),
    ],
)
def test_refused_commands(fitted, command, cause):
    assert cause in fitted.fails(command)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: refine.fit("a*x", X, Y, interval_level=0.95), "write 95"),
        (lambda _: refine.fit("a*x", X, Y, interval_level=95, interval_sigma=2), "not both"),
        (lambda result: result.predict(1, level=0.95), "write 95"),
        (lambda result: result.predict(1, level=[90, 95]), "one finite number"),
        (lambda result: result.figure(band=0.95), "write 95"),
    ],
)
def test_refused_calls(call, cause):
    with pytest.raises(refine.RefineError, match=cause):
        call(refine.fit("a + b*x", X, Y))


class TestCompare:
    def test_few_points_are_judged_by_aicc(self, lab, capsys):
        lab.table("line.xy", X, Y + 0.1 * X**2)
        small, large = (lab.run(f"data line.xy\nfit a + b*x{more}") for more in ("", " + c*x^2"))
        lab.run("compare")
        assert large.aic < small.aic
        assert lab["res[1]"] == 1
        assert f"{small.aic + 2 * 3 * 4 / (6 - 3 - 1):.2f}" in capsys.readouterr().out

    def test_too_few_points_say_so(self, lab, capsys):
        lab.table("line.xy", X[:4], Y[:4])
        lab.run("data line.xy\nfit a + b*x + c*x^2\nfit a + b*x\ncompare")
        assert lab["res[1]"] == 2
        assert "too few points" in capsys.readouterr().out

    def test_many_points_keep_aic(self, lab, capsys):
        x = np.arange(200.0)
        lab.table("line.xy", x, np.random.default_rng(0).normal(x))
        lab.run("data line.xy\nfit a*x\nfit a*x + b\ncompare")
        assert "AICc" not in capsys.readouterr().out
