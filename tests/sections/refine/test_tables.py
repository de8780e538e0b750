"""Named columns, chosen rows, left sides and histograms, through real macros."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit, minimize

import refine
from refine import RefineError, Session

RANDOM = np.random.default_rng(5)
S, INHIBITOR = (each.ravel() for each in np.meshgrid([0.5, 1, 2, 4, 8, 16], [0, 1, 3]))
ERROR = 0.05 + 0.01 * S
RATE = 10 * S / (2 * (1 + INHIBITOR / 1.5) + S) + ERROR * RANDOM.normal(size=18)
KINETICS = "rate = Vm*S/(Km*(1 + I/Ki) + S)"


def inhibited(columns, vm, km, ki):
    return vm * columns[0] / (km * (1 + columns[1] / ki) + columns[0])


def write(lab, name, columns):
    rows = zip(*columns.values(), strict=True)
    lab.write(name, "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]))


def assert_as_scipy(result, function, x, y, start, sigma=None, names=None):
    best, covariance = curve_fit(
        function, x, y, start, sigma, absolute_sigma=sigma is not None, xtol=1e-13, ftol=1e-13
    )
    found = [result.parameters[name] for name in names or result.parameters]
    assert result.converged
    assert [p.value for p in found] == pytest.approx(best, rel=1e-5, abs=1e-7)
    assert [p.sigma for p in found] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)


@pytest.fixture
def assay(lab):
    state = np.where(INHIBITOR > 0, "treated", "control")
    write(lab, "assay.csv", {"S (mM)": S, "I (uM)": INHIBITOR, "rate": RATE, "state": state})
    write(lab, "errors.csv", {"I": INHIBITOR, "rate": RATE, "rate_err": ERROR, "S": S})
    return lab


class TestColumns:
    def test_two_predictors_and_the_guess_is_dropped(self, assay):
        result = assay.run(f"data assay.csv\nfit {KINETICS}")
        assert_as_scipy(result, inhibited, (S, INHIBITOR), RATE, (10, 2, 1))
        assert result.warnings == ()
        assert result.datasets[0].data.axes.x_label == "S (mM)"

    @pytest.mark.parametrize("options", ["", ", coldy:rate_err", ", coldy:0.05 + 0.01*S"])
    def test_dy_is_named_or_given(self, assay, options):
        result = assay.run(f"data errors.csv{options}\nfit {KINETICS}")
        assert_as_scipy(result, inhibited, (S, INHIBITOR), RATE, (10, 2, 1), ERROR)

    def test_no_dy_if_told_so(self, assay):
        assert assay.run(f"data errors.csv, coldy:0\nfit {KINETICS}").errors == "scaled"

    def test_without_a_left_side_the_remaining_column_is_fitted(self, assay):
        result = assay.run("data assay.csv\nfit Vm*S/(Km*(1 + I/Ki) + S)")
        assert_as_scipy(result, inhibited, (S, INHIBITOR), RATE, (10, 2, 1))

    def test_by_number_and_by_heading(self, assay):
        formula = "column(3) = Vm*column('S (mM)')/(Km*(1 + column(2)/Ki) + column(1))"
        result = assay.run(f"data assay.csv\nfit {formula}")
        assert_as_scipy(result, inhibited, (S, INHIBITOR), RATE, (10, 2, 1))

    def test_a_formula_in_x_takes_no_column_for_a_parameter(self, assay):
        result = assay.run("data assay.csv, colx:S, coly:rate, coldy:0\nfit I*x + b")
        assert_as_scipy(result, lambda x, a, b: a * x + b, S, RATE, (1, 1))
        assert "I is a parameter here, but assay.csv has a column" in result.warnings[0]

    def test_a_start_keeps_a_name_a_parameter_also_when_saved(self, assay):
        first = assay.run("data assay.csv\nfit rate = I*S/(K + S), I:5\nsave again.mac")
        again = Session(assay.folder, silent=True).run_macro("again.mac")
        assert again.values == pytest.approx(first.values)
        assert set(first.values) == {"I", "K"}

    def test_a_slip_gets_a_hint(self, assay):
        write(assay, "decay.csv", {"Time": S, "Dose": INHIBITOR + 1, "conc": RATE})
        result = assay.run("data decay.csv\nfit conc = dose*Time/(K + Time)")
        assert "Did you mean Dose?" in result.warnings[0]
        assert "Time, Dose, conc" in assay.fails("fit conc = a*exp(-k*time)")

    def test_text_in_a_formula(self, assay):
        result = assay.run("data assay.csv\nfit rate = (a + d*(state=='treated'))*S/(K + S)")

        def model(x, a, d, k):
            return (a + d * (INHIBITOR > 0)) * x / (k + x)

        assert_as_scipy(result, model, S, RATE, (10, -1, 2))

    def test_rows_without_a_value_are_left_out_only_where_it_is_needed(self, lab):
        gaps = np.where(np.arange(18) == 4, np.nan, INHIBITOR)
        write(lab, "gaps.csv", {"S": S, "I": gaps, "rate": RATE})
        result = lab.run(f"data gaps.csv\nfit {KINETICS}")
        assert (result.n_data, "line 6" in result.warnings[0]) == (17, True)
        assert lab.run("fit rate = Vm*S/(K + S)").n_data == 18

    def test_each_file_gets_the_equation_for_its_columns(self, lab):
        write(lab, "a.csv", {"t": S, "u": 2 * S + RATE})
        write(lab, "b.csv", {"t": S, "v": 3 - RATE})
        result = lab.run("data a.csv\ndata b.csv, dataset:2\nfit u = k*t + c, v = c - m*t")

        def both(t, k, c, m):
            return np.r_[k * t + c, c - m * t]

        assert_as_scipy(result, both, S, np.r_[2 * S + RATE, 3 - RATE], (1, 1, 1))

    def test_predict_takes_columns_by_name(self, assay):
        result = assay.run(f"data assay.csv\nfit {KINETICS}\npredict S:[0.5, 3], I:2")
        values = result.values.values()
        assert [assay["res[1]"], assay["res[4]"]] == pytest.approx(
            inhibited((np.array([0.5, 3]), 2), *values)
        )
        assay.run(f"predict y:{assay['res[4]']!r}, I:2")
        assert assay["res[1]"] == pytest.approx(3)
        assert "depends on I too" in assay.fails("predict 0.5")

    def test_exported_columns_have_their_headings(self, assay):
        assay.run(f"data assay.csv\nfit {KINETICS}\nexport curve, curve.csv")
        with (assay.folder / "curve.csv").open() as file:
            rows = [*csv.DictReader(file)]
        assert [float(row["I (uM)"]) for row in rows] == INHIBITOR.tolist()
        assert all(row["S (mM)"] == row["x"] and row["rate"] == row["y"] for row in rows)

    def test_a_series_of_tables(self, lab):
        for k in (1, 2):
            write(lab, f"run{k}.csv", {"I": INHIBITOR, "S": S, "rate": k * RATE})
        first = lab.run(f"data run1.csv\nfit {KINETICS}")
        assert lab.run("series run*.csv").values["Vm"] == pytest.approx(2 * first.values["Vm"])


class TestLeftSides:
    def test_dy_is_carried_through(self, assay):
        result = assay.run("data errors.csv, where:I==0\nfit S/rate = a + b*S")
        s, rate, error = S[:6], RATE[:6], ERROR[:6]
        assert_as_scipy(result, lambda x, a, b: a + b * x, s, s / rate, (1, 1), s * error / rate**2)

    def test_the_errors_of_two_columns_add_in_quadrature(self, lab):
        write(lab, "two.csv", {"t": S, "u": RATE, "u_err": ERROR, "v": S + 1, "v_err": 2 * ERROR})
        result = lab.run("data two.csv\nfit u - v = a + b*t")
        y, sigma = RATE - S - 1, np.sqrt(5) * ERROR
        assert_as_scipy(result, lambda x, a, b: a + b * x, S, y, (1, 1), sigma)

    def test_a_dy_without_an_owner_is_refused(self, assay):
        assert "Say which with coly:" in assay.fails("data assay.csv, coldy:0.1\nfit rate/S = a*I")

    def test_sigmas_from_a_file_follow_their_rows(self, lab):
        lab.table("plain.xy", S, RATE)
        lab.table("sigma.xy", S, ERROR)
        result = lab.run("data plain.xy\nsigma sigma.xy\nfit ln(y) = a + b*ln(x), where:x>0.7")
        kept = S > 0.7
        x, y, sigma = np.log(S[kept]), np.log(RATE[kept]), (ERROR / RATE)[kept]
        assert_as_scipy(result, lambda x, a, b: a + b * x, x, y, (1, 1), sigma)

    def test_a_covariance_matrix_follows_its_rows(self, lab):
        matrix = np.outer(ERROR, ERROR) * 0.5 ** abs(np.subtract.outer(*[np.arange(18)] * 2))
        lab.table("plain.xy", S, RATE)
        lab.table("matrix.txt", matrix)
        result = lab.run("data plain.xy\ncovariance matrix.txt\nfit a*x/(k + x), where:x<10")
        kept = S < 10
        own = matrix[np.ix_(kept, kept)]
        assert_as_scipy(result, lambda x, a, k: a * x / (k + x), S[kept], RATE[kept], (9, 2), own)

    def test_complex(self, lab):
        f = np.geomspace(1, 1e4, 20)

        def parts(f, r0, r1, tau):
            z = r0 + r1 / (1 + 1j * f * tau)
            return np.r_[z.real, z.imag]

        y = parts(f, 2, 50, 0.01) + RANDOM.normal(0, 0.3, 40)
        write(lab, "z.csv", {"f": f, "Zre": y[:20], "Zim": y[20:]})
        result = lab.run("data z.csv, coldy:0.3\nfit Zre + 1j*Zim = R0 + R1/(1 + 1j*f*tau)")
        assert_as_scipy(result, parts, f, y, (2, 50, 0.01), np.full(40, 0.3))

    @pytest.mark.parametrize(
        ("line", "message"),
        [
            ("fit rate - c = a*S", "no column named 'c'"),
            ("fit a*x + b, a=2", "A start is written with a colon"),
            ("fit rate = a*state", "text and numbers"),
            ("fit state = a*S", "is not a number"),
            ("fit rate = a*column(9)", "no column 9"),
            ("fit rate = a*S, where:state==treated", "write 'treated'"),
            ("fit rate = a*S, where:state=='treatd'", "state holds 'control', 'treated'"),
            ("fit rate = a*S, where:I", "takes a comparison"),
            ("fit rate = a*S, by:stat", "Did you mean 'state'?"),
            ("fit rate = a*S, shared:a", "needs groups"),
            ("fit rate = a*S + b, by:I, shared:c", "c is no parameter"),
        ],
    )
    def test_mistakes(self, assay, line, message):
        assert message in assay.fails(f"data assay.csv\n{line}")


class TestRows:
    @pytest.mark.parametrize(
        ("condition", "count"),
        [
            ("I==0", 6),
            ("I=0", 6),
            ("I!=0  ! a comment, with != in it", 12),
            ("state=='treated' .and. S>1", 8),
            ("state!='treated' or S>10", 8),
            ("(I>0) & (S<1)", 2),
        ],
    )
    @pytest.mark.parametrize(
        "line", ["data assay.csv, {}\nfit rate = a*S", "data assay.csv\nfit rate = a*S, {}"]
    )
    def test_where(self, assay, line, condition, count):
        assert assay.run(line.format(f"where:{condition}")).n_data == count

    def test_expressions_as_x_and_y(self, assay):
        result = assay.run(
            "data assay.csv, colx:1/S, coly:1/rate, coldy:0, where:I==0\nfit a*x + b"
        )
        assert_as_scipy(result, lambda x, a, b: a * x + b, 1 / S[:6], 1 / RATE[:6], (1, 1))

    def test_a_histogram_is_fitted_by_c_and_later_data_are_not(self, assay):
        events = RANDOM.exponential(2, 400)
        write(assay, "events.csv", {"lifetime": events})
        result = assay.run(
            "data events.csv, histogram:lifetime, bins:25, range:[0,10]\nfit a*exp(-x/tau)"
        )
        counts, edges = np.histogram(events, 25, (0, 10))

        def likelihood(p):
            model = p[0] * np.exp(-(edges[:-1] + 0.2) / p[1])
            return np.sum(model - counts * np.log(model))

        best = minimize(likelihood, (80, 2), method="Nelder-Mead", tol=1e-10).x
        assert (result.statistic, result.n_data) == ("cstat", 25)
        assert [*result.values.values()] == pytest.approx(best, rel=1e-5)
        assert assay.run(f"data assay.csv\nfit {KINETICS}").statistic == "chi2"

    def test_a_saved_histogram_keeps_its_statistic(self, assay):
        first = assay.run(
            "data assay.csv, histogram:rate, bins:5\nset statistic, chi2\nfit a + b*x\nsave h.mac"
        )
        again = Session(assay.folder, silent=True).run_macro("h.mac")
        assert (again.statistic, again.value) == ("chi2", pytest.approx(first.value))


class TestPython:
    def test_a_dict_a_file_and_arrays_agree(self, assay):
        table = {"S": S, "I": INHIBITOR, "rate": RATE}
        for result in (
            refine.fit(KINETICS, data=table),
            refine.fit(KINETICS, data=assay.folder / "assay.csv"),
            refine.fit(KINETICS.split("=")[1], {"S": S, "I": INHIBITOR}, RATE),
        ):
            assert_as_scipy(result, inhibited, (S, INHIBITOR), RATE, (10, 2, 1))
            expected = inhibited((S[:2], 2), *result.values.values())
            assert result.predict({"S": S[:2], "I": 2}).y == pytest.approx(expected)

    def test_a_function_with_columns_for_x_y_and_sigma(self):
        def model(x, a=9, k=1):
            return a * x / (k + x)

        table = {"S": S, "I": INHIBITOR, "rate": RATE, "spread": ERROR}
        result = refine.fit(model, "S", "rate", "spread", data=table, where="I == 0")
        assert_as_scipy(result, model, S[:6], RATE[:6], (9, 1), ERROR[:6])

    def test_definitions_and_several_equations(self):
        t = np.linspace(0, 8, 15)

        def both(t, k, a0):
            return np.r_[a0 * np.exp(-k * t), a0 * (1 - np.exp(-k * t))]

        y = both(t, 0.5, 2) + RANDOM.normal(0, 0.02, 30)
        text = """
            define rate = k*A
            ode A, -rate, start:A0
            ode B, rate
            cA = A
            cB = B
        """
        result = refine.fit(
            text, data={"t": t, "cA": y[:15], "cB": y[15:]}, params={"k": 1, "A0": 1}
        )
        assert_as_scipy(result, both, t, y, (1, 1))


PIECES = [
    "rate",
    "S",
    "state",
    "x",
    "y",
    "a",
    "=",
    "==",
    "'",
    "(",
    ")",
    ",",
    "column(",
    "2",
    "*",
    "1j*",
]
PIECES += [" where:", ", by:", ", shared:", "[", "]", "!=", " and ", "ln(", "dataset", "'treated'"]


@settings(max_examples=150)
@given(pieces=st.lists(st.sampled_from(PIECES), max_size=9))
def test_no_line_gives_a_traceback(tmp_path_factory, pieces):
    folder = tmp_path_factory.getbasetemp()
    (folder / "few.csv").write_text("S,state,rate\n1,a,2\n2,treated,3\n3,a,5\n4,treated,4\n")
    session, text = Session(folder, silent=True, jobs=1), "".join(pieces)
    session.run("data few.csv")
    for line in (f"fit {text}", f"fit rate = a*S, where:{text}", f"data few.csv, coly:{text}"):
        try:
            session.run(line)
        except RefineError as error:
            assert error.message


class TestWhatIsOnlyGuessed:
    T = np.tile(np.linspace(0, 8, 9), 2)
    CONC = 10 * np.exp(-0.3 * T) * (1 + 0.02 * np.random.default_rng(1).normal(size=18))

    def table(self, lab, time="t"):
        columns = {"well": np.arange(18) % 7, time: self.T, "conc": self.CONC}
        write(lab, "w.csv", columns | {"dconc": 0.02 * self.CONC, "grp": np.repeat([*"ab"], 9)})

    def test_an_ode_runs_along_the_time_or_says_what_x_is(self, lab):
        macro = "data w.csv\node A, -k*A, start:A0\nfit conc = A"
        self.table(lab)
        result = lab.run(macro)
        assert result.values["k"] == pytest.approx(0.3, abs=0.01) and not result.warnings
        self.table(lab, time="depth")
        assert any("x is taken to be" in each for each in lab.run(macro).warnings)

    @pytest.mark.parametrize(
        ("lines", "warning"),
        [
            ("coly:ln(conc), coldy:dconc\nfit a + b*x", "not carried through coly:"),
            ("coly:ln(conc)\nfit a + b*x", "not carried through coly:"),
            ("coldy:0.05*conc\nfit t = a + b*ln(conc)", "seems to belong to conc"),
            ("coldy:dconc\nfit t = a + b*ln(conc)", "seems to belong to conc"),
        ],
    )
    def test_an_error_column_that_belongs_to_something_else(self, lab, lines, warning):
        self.table(lab)
        warnings = lab.run(f"data w.csv, {'colx:t, ' * ('coly' in lines)}{lines}").warnings
        assert sum(warning in each for each in warnings) == 1

    def test_new_data_replace_all_groups_of_the_old(self, lab):
        self.table(lab)
        load = "data w.csv, colx:t, coly:conc"
        result = lab.run(f"{load}, by:grp\n{load}, where:grp=='a'\nfit a*exp(-k*x)")
        assert result.n_data == 9

    def test_a_response_that_where_has_cut(self, lab):
        t = np.arange(60.0)
        response = np.exp(-(((t - 10) / 2) ** 2))
        write(
            lab, "r.csv", {"t": t, "n": np.convolve(np.exp(-t / 9), response)[:60], "irf": response}
        )
        fit = "data r.csv\nfit n = a*convolve(step(t)*exp(-t/tau), irf), tau:5"
        assert not any("faded" in each for each in lab.run(fit).warnings)
        assert any("faded" in each for each in lab.run(f"{fit}, where:t>9").warnings)

    def test_names_with_dots_and_square_brackets(self, lab):
        write(lab, "r.csv", {"log.t": self.T, "conc.mg": self.CONC})
        result = lab.run("data r.csv\nfit log[conc.mg] = a + b*arctan[log.t/100]")
        slope, offset = np.polyfit(np.arctan(self.T / 100), np.log(self.CONC), 1)
        assert result.values == pytest.approx({"a": offset, "b": slope})


class TestBins:
    EVENTS = np.random.default_rng(3).poisson(20, 2000)

    def test_whole_numbers_get_whole_widths(self, lab):
        write(lab, "e.csv", {"m": self.EVENTS})
        data = lab.run("data e.csv, histogram:m\nfit gauss(x, A, c, w)").datasets[0].data
        assert set(np.diff(data.x)) <= {1, 2} and data.y.sum() == 2000
        result = lab.run("data e.csv, histogram:m, bins:23\nfit gauss(x, A, c, w)")
        assert any("whole numbers" in each for each in result.warnings)

    def test_groups_get_the_same_also_when_saved(self, lab):
        life = np.random.default_rng(4).exponential(np.repeat([1, 2], 500))
        write(lab, "e.csv", {"life": life, "det": np.repeat([1, 2], 500)})
        result = lab.run("data e.csv, histogram:life, by:det\nfit a*exp(-x/tau)\nsave s.mac")
        first, second = (each.data for each in result.datasets)
        assert first.x.tolist() == second.x.tolist() and first.y.sum() + second.y.sum() == 1000
        again = Session(lab.folder, silent=True).run_macro("s.mac")
        assert again.value == pytest.approx(result.value, rel=1e-9)


def test_relative_weights_are_those_of_the_fitted_curve(lab):
    """Iteratively reweighted, as R's gnls with a constant coefficient of variation."""
    t = np.linspace(0, 10, 25)
    y = 8 * np.exp(-0.5 * t) * (1 + 0.05 * np.random.default_rng(7).normal(size=25))
    best = 8, 0.5
    for _ in range(20):
        sigma = best[0] * np.exp(-best[1] * t)
        best, covariance = curve_fit(lambda t, a, k: a * np.exp(-k * t), t, y, best, sigma)
    lab.table("y.xy", t, y)
    by_macro = lab.run("data y.xy\nset weights, relative\nfit a*exp(-k*x)")
    for result in by_macro, refine.fit("a*exp(-k*x)", t, y, weights="relative"):
        found = result.parameters.values()
        assert [p.value for p in found] == pytest.approx(best, rel=1e-5)
        assert [p.sigma for p in found] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)
    assert by_macro.datasets[0].sigma == pytest.approx(0.05 * y, rel=0.4)


def test_predict_in_python_takes_columns_by_name():
    result = refine.fit(KINETICS, data={"S": S, "I": INHIBITOR, "rate": RATE})
    expected = inhibited((5, 2), *result.values.values())
    assert result.predict({"S": 5, "I": 2}).y == pytest.approx(expected)
