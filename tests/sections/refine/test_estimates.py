"""par[], sig[] and covar[] by name."""

import pickle

import numpy as np
import pytest

from refine.language.expressions import Expression

X = np.linspace(0, 4, 9)
Y = 2 + X + np.array([0.1, -0.2, 0.05, 0.1, -0.1, 0.2, -0.15, 0.05, -0.05])
# Each is near the other's number, so a value that is taken as an index gives no error.
(B, A), _COVARIANCE = np.polyfit(X, Y, 1, w=np.full(9, 10.0), cov="unscaled")
(VAR_B, COV_AB), (_, VAR_A) = _COVARIANCE
SETUP = """
newparam held, value:2, status:fixed
newparam a, value:1
newparam b, value:1
newparam twice, tie:2*b
derive early, a + b
"""


@pytest.fixture
def fitted(lab):
    lab.fit("a + twice*r[0]/held", (X, Y, np.full(9, 0.1)), SETUP)
    lab.run("derive late, a - b")
    return lab


EXPECTED = {
    "par[a]": A,
    "par[ b ]": B,
    "par[held]": 2,
    "par[twice]": 2 * B,
    "par[early]": A + B,
    "par[late]": A - B,
    "sig[a]": VAR_A**0.5,
    "sig[b]": VAR_B**0.5,
    "sig[held]": -1,
    "sig[twice]": 2 * VAR_B**0.5,
    "sig[early]": (VAR_A + VAR_B + 2 * COV_AB) ** 0.5,
    "sig[late]": (VAR_A + VAR_B - 2 * COV_AB) ** 0.5,
    "covar[a,b]": COV_AB,
    "covar[b,2]": VAR_B,
    "covar[a,held]": 0,
    "covar[twice,twice]": 4 * VAR_B,
    "a/sig[a] + par[a]": A / VAR_A**0.5 + A,
    "sig[b]" + " + 0" * 100: VAR_B**0.5,
}


def test_a_name_means_that_parameter_here_and_in_a_pickled_state(fitted):
    sent = pickle.loads(pickle.dumps(fitted.session._state))
    for text, expected in EXPECTED.items():
        assert fitted[text] == pytest.approx(expected, rel=1e-7), text
        assert Expression(text).value(pickle.loads(pickle.dumps(sent))) == fitted[text]


def test_the_result_outlasts_its_variable(fitted):
    fitted.run("a = 7\nvariable delete, b")
    assert (fitted["par[a]"], fitted["par[b]"]) == pytest.approx((A, B))


def test_counting_variables_and_expressions_are_still_indices(fitted):
    fitted.run("""
        variable integer, k
        variable real, z
        do k = 1, 2
          i[1] = k
          z = 0.1*k*3/0.3
          LOOP = k
          r[k] = sig[k] + sig[i[1]] + sig[z] + sig[LOOP] + sig[z + 0.2]
        enddo
        variable delete, a
        variable integer, a, 2
    """)
    assert (fitted["r[1]"], fitted["r[2]"]) == pytest.approx((5 * VAR_A**0.5, 5 * VAR_B**0.5))
    assert fitted["par[a]"] == pytest.approx(B)


def test_names_work_in_formulas_and_formats(fitted, capsys):
    fitted.run("""
        echo "%.5f", sig[a]
        kuplot
        func par[a] + sig[b]*r[0] + covar[a, r[0]], 1, 2, 1
    """)
    assert f"{VAR_A**0.5:.5f}" in capsys.readouterr().out
    expected = A + VAR_B**0.5 * np.array([1, 2]) + [VAR_A, COV_AB]
    np.testing.assert_allclose(fitted.session.get_set().y, expected, rtol=1e-7)


def test_the_next_fit_can_use_them_and_keeps_its_exact_derivatives(fitted):
    fitted.slave("a + b*r[0] + par[a]")
    result = fitted.run("newparam twice, tie:par[twice]\nrun work.mac")
    assert result.parameters["a"].value == pytest.approx(0, abs=1e-7)
    assert result.parameters["a"].derivative == "exact"
    assert result.parameters["twice"].value == pytest.approx(2 * B)


@pytest.mark.slow
def test_workers_know_the_names(fitted):
    fitted.slave("a + b*r[0] + par[twice] + sig[a]", name="next.mac")
    fitted.write(
        "both.mac",
        f"data xy, data.xy\n{SETUP}run work.mac\n"
        'set derivative, numeric\nrun next.mac\necho "a is %f", par[a]',
    )
    done = fitted.program("--jobs", 2, "--quiet", "both.mac")
    assert (done.returncode, done.stderr) == (0, "")
    assert float(done.stdout.split("a is ")[1]) == pytest.approx(A - 2 * B - VAR_A**0.5)


@pytest.mark.parametrize(
    ("commands", "cause"),
    [
        ("newparam c, value:1\nr[1] = sig[c]", "c was not part of the last fit"),
        ("variable real, z, 1.2\nr[1] = sig[z]", "its value, 1.2, is not a whole number"),
        ("r[1] = par[twise]", "nor a variable. Did you mean 'twice'?"),
        ("r[1] = covar[a,twice]", "twice is tied or derived"),
        ("reset\nr[1] = par[held]", "no fit has been run yet"),
        (
            "reset\ndata xy, data.xy\nnewparam a\nnewparam twice\nrun work.mac\nr[1] = sig[held]",
            "held was not part of the last fit",
        ),
        ("par[a] = 1", "can be read but not set"),
    ],
)
def test_a_name_without_a_result_is_refused(fitted, commands, cause):
    assert cause in fitted.fails(commands)


def test_a_users_own_array_of_that_name_takes_values(fitted):
    fitted.run("variable real, sig, dim:[3]\nsig[2] = 5")
    assert fitted["sig[held]"] == 5
