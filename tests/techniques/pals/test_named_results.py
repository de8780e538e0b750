import pytest


def test_a_control_files_results_have_names_but_no_variables(bench):
    bench.write()
    lab = bench.lab
    result = lab.run("pals c.pfc")
    tau, mean = result.parameters["tau_1"], result.derived["mean_tau"]
    assert (lab["par[tau_1]"], lab["sig[tau_1]"]) == (tau.value, tau.sigma)
    assert (lab["par[mean_tau]"], lab["sig[mean_tau]"]) == (mean.value, mean.sigma)
    assert lab["covar[tau_1,tau_1]"] == pytest.approx(tau.sigma**2)
