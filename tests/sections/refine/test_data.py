"""data, sigma and exclude, for curves and grids."""

import numpy as np
import pytest

FIT = "@start\nrun work.mac\n"


def slope(x, y, sigma=None):
    return np.polyfit(x, y, 1, w=None if sigma is None else 1 / sigma)[0]


def test_variables_describe_the_data(lab, line):
    lab.run("kuplot\nfunc 1, 0, 1, 1\nexit\ndata xy, line.xy")
    names = ("F_DATA", "F_XMIN", "F_XMAX", "F_XSTP", "F_YMIN", "F_YMAX")
    assert [lab[name] for name in names] == [2, 0, 10, 0.25, line[1].min(), line[1].max()]


@pytest.mark.parametrize(
    "source", ["data xy, line.xy", "data line.xy", "kuplot\nload xy, line.xy\nexit\ndata kuplot, 1"]
)
def test_range_drops_points_from_both_copies(lab, line, source):
    x, y = line
    result = lab.run(f"{source}, range:[2, 7]\n{FIT}")
    assert (result.n_data, lab["np[F_DATA]"], lab["F_XMIN"], lab["F_XMAX"]) == (21, 21, 2, 7)
    assert lab["P_b"] == pytest.approx(slope(x[8:29], y[8:29]))


def test_data_survive_a_reset_of_kuplot(lab, line):
    lab.run(f"data xy, line.xy\nkuplot\nreset\nfunc 1, 0, 1, 1\nexit\n{FIT}")
    assert (lab["F_DATA"], lab["P_b"]) == pytest.approx((2, slope(*line)))


@pytest.mark.parametrize("order", [1, -1])
def test_sigma_from_a_file_in_either_order(lab, line, order):
    x, y = line
    sigma = 0.1 + x / 10
    lab.table("sigma.xy", x, sigma)
    lines = ["data xy, line.xy, range:[1,]", "sigma xy, sigma.xy"][::order]
    lab.run("\n".join([*lines, FIT]))
    assert lab["P_b"] == pytest.approx(slope(x[4:], y[4:], sigma[4:]))
    assert lab["y[F_SIGMA, 1]"] == 0.1
    lab.run(f"data xy, line.xy\n{FIT}")
    assert lab["P_b"] == pytest.approx(slope(x, y))


def test_sigmas_at_other_points_are_refused(lab, line):
    lab.table("sigma.xy", line[0] + 1.5, 1 + line[0])
    assert "not those of the data" in lab.fails(f"data xy, line.xy\nsigma xy, sigma.xy\n{FIT}")


def test_column_of_zeros_means_no_sigmas(lab, line, capsys):
    x, y = line
    lab.table("zeros.xy", x, y, 0 * x, 0 * x)
    result = lab.run(f"data xy, zeros.xy\n{FIT}")
    assert result.parameters["P_b"].sigma == pytest.approx(
        np.sqrt(np.polyfit(x, y, 1, cov=True)[1][0, 0])
    )
    assert "scaled by sqrt(Chi^2/(N-P))" in capsys.readouterr().out


def test_exclusions_add_up_and_reset(lab, line):
    x, y = line
    keep = ((x < 1) | (x > 2)) & (x < 9)
    assert lab.run(f"data xy, line.xy\nexclude 1, 2\nexclude 9, 20\n{FIT}").n_data == keep.sum()
    assert (lab["P_b"], lab["np[F_DATA]"]) == pytest.approx((slope(x[keep], y[keep]), 41))
    assert lab.run(f"exclude reset\n{FIT}").n_data == 41


@pytest.mark.parametrize("where", ["F_DATA", "-1, 4, 0.1, -0.5, 2.5, 0.25"])
def test_grid_with_sigmas_and_an_excluded_point(lab, where):
    x, y = np.meshgrid(np.linspace(0, 3, 7), np.linspace(0, 2, 5))
    rng = np.random.default_rng(1)
    sigma = rng.uniform(0.05, 0.2, x.shape)
    z = 2 * x + 3 * x * y**2 + rng.normal(0, sigma)
    z[1, 2] = -9999
    for name, values in (("z.ni", z), ("sigma.ni", sigma)):
        np.savetxt(lab.folder / name, values, header="7 5\n0 3 0 2", comments="")
    lab.write("work.mac", f"kuplot\nfunc P_a*r[0] + P_b*r[0]*r[1]**2, {where}\nexit\nfinished")
    result = lab.run("data ni, z.ni\nsigma ni, sigma.ni\nnewparam P_a\nnewparam P_b\nrun work.mac")
    used = z > -9999
    inverse = np.linalg.pinv(np.column_stack([(x / sigma)[used], (x * y**2 / sigma)[used]]))
    found = result.parameters.values()
    assert (result.n_data, lab["F_YSTP"]) == (34, 0.5)
    assert [p.value for p in found] == pytest.approx(inverse @ (z / sigma)[used])
    assert [p.sigma for p in found] == pytest.approx(np.linalg.norm(inverse, axis=1))


@pytest.mark.parametrize(
    ("commands", "cause"),
    [
        (FIT, "no data to fit"),
        ("data xy, line.xy\nrun work.mac", "no free parameter"),
        ("data xy, line.xy\n@start\nfix P_a\nfix P_b\nrun work.mac", "no free parameter"),
        (f"data xy, line.xy\n@start\nreset\n{FIT}", "no data to fit"),
        (f"data xy, line.xy, dataset:2\n{FIT}", "data set 1 is missing"),
        (f"data xy, line.xy\ndata xy, line.xy, dataset:2\n{FIT}", "1 curve(s) for 2 data sets"),
        (
            f"data xy, line.xy\ndata xy, line.xy, coldy:0, dataset:2\nexclude 0, 10\n{FIT}",
            "no point",
        ),
        ("data xy, line.xy, range:[20,30]", "x runs from 0 to 10"),
        ("data xy, line.xy, weight:0", "must be positive"),
        ("data xy, lime.xy", "Did you mean 'line.xy'"),
        ("data xz, line.xy", "comes one of"),
        ("data line.xy, colz:1", "unknown option"),
        ("newparam P_a, value:3, range:[0,1]", "outside its range"),
        ("newparam P_a, value:1, range:[1,1]", "LOW < HIGH"),
        ("newparam P_a, points:4", "3 or 5"),
        ("newparam P_a, valeu:4", "Did you mean 'value'"),
        ("@start\nfix P_c", "Did you mean"),
        (
            "data xy, line.xy\n@start\nnewparam P_a, range:[0,2]\nP_a = 3\nrun work.mac",
            "outside its range",
        ),
        ("interval", "no fit"),
        (f"data xy, line.xy\n{FIT}evaluate par[3]", "no free parameter 3"),
        ("data xy, line.xy\n@start\nrun work.mac, starts:5", "range:[LOW,HIGH]"),
    ],
)
def test_mistakes_have_their_own_messages(lab, line, commands, cause):
    assert cause in lab.fails(commands)
