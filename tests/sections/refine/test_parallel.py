"""Whole fits on workers give the serial results."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

SLAVE = """
sleep 0.01
fopen 1, log.txt, append
fput 1, P_k
fclose 1
kuplot
  func P_a*exp(-P_k*r[0])*(1 + gran(0.001)), F_DATA
  ksav n[1]
    outfile TEMP/curve.xy
    run
  load xy, TEMP/curve.xy
  func P_b*exp(-P_k*r[0]), F_DATA_2
exit
finished
"""
MAIN = """
data xy, one.xy
data xy, two.xy, dataset:2
newparam P_a, value:3, points:5
newparam P_k, value:1, range:[0.1,3]
newparam P_b, tie:P_a/2
run work.mac{options}
"""


@pytest.fixture
def ready(lab):
    x = np.linspace(0, 5, 30)
    noise = np.random.default_rng(0).normal(0, 0.05, (2, 30))
    lab.table("one.xy", x, 4 * np.exp(-0.7 * x) + noise[0])
    lab.table("two.xy", x, 2 * np.exp(-0.7 * x) + noise[1])
    lab.write("work.mac", SLAVE)
    lab.write("fit.mac", MAIN.format(options=""))
    return lab


def rounded(text):
    return f"{float(text):.9g}"


def outcome(lab, *words, launcher=()):
    """The fit's JSON entry, and how many calls wrote into the user's own log."""
    lab.write("log.txt", "")
    command = [*launcher, sys.executable, "-m", "refine", *words, "fit.mac", "--json", "fit.json"]
    done = subprocess.run(
        command,
        cwd=lab.folder,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        timeout=200,
    )
    assert (done.returncode, done.stderr) == (0, "")
    (fit,) = json.loads((lab.folder / "fit.json").read_text(), parse_float=rounded)["fits"]
    return fit, len((lab.folder / "log.txt").read_text().splitlines())


@pytest.mark.parametrize(
    "options", ["", pytest.param(", starts:3\ninterval P_k", marks=pytest.mark.slow)]
)
def test_two_workers(ready, options):
    ready.write("fit.mac", MAIN.format(options=options))
    serial, all_calls = outcome(ready, "--jobs", "1")
    curve = np.loadtxt(ready.folder / "TEMP/curve.xy")
    parallel, own_calls = outcome(ready, "--jobs", "2")
    assert parallel == serial
    assert own_calls < all_calls / 2
    assert np.loadtxt(ready.folder / "TEMP/curve.xy") == pytest.approx(curve, rel=1e-9)


@pytest.mark.slow
def test_python_model_with_set_parallel(ready):
    ready.write(
        "model.py",
        """
        import time
        import numpy as np
        def model(x, P_a, P_b, P_k, dataset):
            time.sleep(0.01)
            print(P_k, file=open("log.txt", "a"))
            return (P_a, P_b)[dataset - 1] * np.exp(-P_k * x)
    """,
    )
    main = MAIN.format(options="").replace("work.mac", "model.py")
    ready.write("fit.mac", main)
    serial, all_calls = outcome(ready, "--jobs", "1")
    ready.write("fit.mac", f"set parallel, nthread:2{main}")
    parallel, own_calls = outcome(ready)
    assert parallel == serial
    assert own_calls < all_calls / 2


@pytest.mark.slow
def test_what_workers_print_appears_as_in_a_serial_run(ready):
    ready.write("work.mac", f'echo "k %.5f", P_k\nsystem echo program{SLAVE}')
    serial, parallel = (
        [
            line
            for line in ready.program("fit.mac", "--jobs", jobs).stdout.splitlines()
            if "Calls" not in line
        ]
        for jobs in (1, 2)
    )
    assert serial.count("program") > 10
    assert parallel == serial


@pytest.mark.parametrize(
    "how",
    [
        "ksav outside",
        pytest.param("program outside", marks=pytest.mark.slow),
        pytest.param("program, absolute", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_results_in_a_shared_file_are_computed_without_workers(ready, tmp_path_factory, how):
    outside = f"../{tmp_path_factory.mktemp('shared').name}/curve.xy"
    if how == "ksav outside":
        slave = SLAVE.replace("TEMP/curve.xy", outside)
    else:
        read = outside if how == "program outside" else "copy.xy"
        ready.write(
            "program.py",
            f"open({str(ready.folder / read)!r}, 'w').write(open('TEMP/curve.xy').read())",
        )
        program = f'system "%c -S program.py", getpython(0)\nload xy, {read}'
        slave = SLAVE.replace("load xy, TEMP/curve.xy", program)
    ready.write("work.mac", slave)
    fits = []
    for jobs in (1, 2):
        done = ready.program("fit.mac", "--jobs", jobs, "--json", "fit.json")
        assert (done.returncode, "runs without workers" in done.stderr) == (0, jobs == 2)
        fits.append(json.loads((ready.folder / "fit.json").read_text(), parse_float=rounded))
    assert fits[0] == fits[1]


@pytest.mark.slow
def test_mpi_ranks(ready):
    loads = subprocess.run([sys.executable, "-c", "from mpi4py import MPI"], capture_output=True)
    if loads.returncode or not shutil.which("mpiexec"):
        pytest.skip("needs mpiexec and an mpi4py built for it")
    serial, all_calls = outcome(ready, "--jobs", "1")
    parallel, own_calls = outcome(ready, "--mpi", launcher=["mpiexec", "-n", "3"])
    assert parallel == serial
    assert own_calls < all_calls / 2


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.parametrize("jobs", ["1", "2"])
@pytest.mark.slow
def test_ctrl_c_keeps_the_best_values(ready, jobs, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("scratch")
    ready.write("work.mac", SLAVE.replace("sleep 0.01", "sleep 0.15"))
    command = [sys.executable, "-m", "refine", "fit.mac", "--jobs", jobs, "--json", "fit.json"]
    environment = os.environ | {"TMPDIR": str(scratch)}
    with subprocess.Popen(
        command,
        cwd=ready.folder,
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as running:
        while not (ready.folder / "newpara_new.mac").exists() and running.poll() is None:
            time.sleep(0.02)
        running.send_signal(signal.SIGINT)
        assert "Traceback" not in running.communicate(timeout=100)[1]
    (fit,) = json.loads((ready.folder / "fit.json").read_text())["fits"]
    assert (running.returncode, fit["stop"], fit["converged"]) == (130, "interrupted", False)
    assert fit["parameters"]["P_k"]["value"] != 1
    assert repr(fit["parameters"]["P_k"]["value"]) in (ready.folder / "refine_best.mac").read_text()
    assert list(scratch.iterdir()) == []
