import contextlib
import itertools
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from refine import RefineError
from refine.techniques.pals.fitting import adapter


def test_inline_and_external_spectra_give_one_result(bench):
    external = bench.fit()
    inline = bench.fit(spectrum=f"600|*|unused.dat||1 0|sample|{bench.rows(bench.noisy())}")
    assert inline.value == external.value


def test_files_from_windows(bench):
    usual = bench.fit()
    numbers = itertools.count(1)
    text = bench.control(spectrum=r"600|(/,(10f8.0))|.\Målinger\CU.DAT|7 Prøve 20°C|  0 0")
    text = re.sub("BLOCK:", lambda _: f"BLOCK {next(numbers)}:", text)
    counts = f"7 Prøve 20°C, annealed\npassed over\n{bench.rows(bench.noisy())}\n\x1a"
    for name, content in (("runs/c.pfc", text), ("runs/målinger/Cu.dat", counts)):
        bench.lab.write(name, "").write_bytes(content.replace("\n", "\r\n").encode("cp1252"))
    result = bench.lab.run("pals runs/c.pfc")
    assert (result.value, result.warnings) == (usual.value, ())
    assert result.datasets[0].data.name == "7 Prøve 20°C, annealed"


def test_moved_spectrum_file_is_found_and_named(bench):
    result = bench.fit(spectrum=r"600|(10f8.0)|C:\PALS\S.DAT|sample|0")
    assert "is read in its place" in result.warnings[0]


def test_several_data_sets_and_all_spectra_of_a_file(bench):
    lab, labels = bench.lab, ["run 10", "run 1", "run 2"]
    rows = [bench.rows(bench.noisy(seed)) for seed in range(3)]
    lab.write("s.dat", "".join(f"{a}\n{b}\n\n" for a, b in zip(labels, rows, strict=True)))
    sets = [f"600|(10f8.0)|s.dat|run 1|0 {key}" for key in (0, 1)]
    lab.write("c.pfc", "".join(bench.control(spectrum=each) for each in sets))
    lab.run("pals c.pfc\ndata pals, c.pfc, spectrum:4")
    results = lab.session.results
    assert [each.datasets[0].data.name for each in results] == ["run 1", *labels]
    assert results[0].value == results[2].value != results[1].value
    assert lab.session.get_set().y.tolist() == bench.noisy(2).tolist()


def test_error_in_a_later_data_set_keeps_the_earlier(bench):
    bench.write()
    bench.lab.write("c.pfc", bench.control() + bench.control(background="7"))
    assert "line 60: block BACKGROUND CONSTRAINTS" in bench.lab.fails("pals c.pfc")
    assert [each.converged for each in bench.lab.session.results] == [True]


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"keys": "0200"}, "four keys"),
        ({"spectrum": "600|(10a8)|s.dat|sample|0 0"}, "FORMAT '(10a8)' is unsupported"),
        ({"spectrum": "600|(10f8.0)|t.dat|sample|0 0"}, "'t.dat' was not found"),
        ({"spectrum": "600|(10f8.0)|s.dat|other|0 0"}, "It has 'sample'"),
        ({"spectrum": "610|(10f8.0)|s.dat|sample|0 0"}, "ends before channel 601"),
        ({"ranges": "1|600|40|601|0.025|G|61"}, "from 40 to 600, not 601"),
        ({"ranges": "1|600|60|63|0.025|G|61"}, "cannot determine"),
        ({"ranges": "1|600|40|600|0,025|G|61"}, "expected 1 number (the time per channel)"),
        ({"ranges": "1|600|40|600|0.025|61"}, "G or F"),
        ({"resolution": "2|0.25 0|80 20|0 0"}, "must be positive"),
        ({"lifetimes": "2|GG|0.1 0.5|FG|0 -0.1|0"}, "cannot be negative"),
        ({"lifetimes": "2|GG|0.1 0.5|FF|0 6|0"}, "at most 10 times its mean"),
        ({"lifetimes": "2|GG|0.1 0.5|0|2|GG"}, "this layout is unsupported"),
        ({"lifetimes": "2|GG|0.1 0.5|2|1 2|50 60"}, "add up to 110"),
        ({"lifetimes": "2|GG|0.1 0.5|2|1 1|50 50"}, "fixed twice"),
        ({"lifetimes": "2|GG|0.1 0.5|-1|1 1"}, "Check the coefficients"),
        ({"area": "0|POSITRONFIT DATA BLOCK 8: TRAPPING MODEL|1"}, "'TRAPPING MODEL' is unknown"),
        ({"source": "1|0.4|100|100|0"}, "100 % of the positrons"),
        ({"source": "0|POSITRONFIT DATA BLOCK: OUTPUT OPTIONS|0000"}, "SPECTRUM is missing"),
        (
            {"program": "RESOLUTION", "ranges": "1|9|1|9|1|5", "resolution": "1|G|0.3|100|G|0"},
            "not all shifts",
        ),
    ],
)
def test_faults_are_named(bench, blocks, message):
    bench.write(**blocks)
    assert message in bench.lab.fails("pals c.pfc")


def test_other_files_are_refused(bench):
    bench.write()
    assert "not a PALSfit control file" in bench.lab.fails("pals s.dat")


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 200), st.sampled_from(["", "0", "1", "-1", "2", "1e300", "900", "F", "x y"]))
@pytest.mark.slow
def test_any_changed_word_gives_a_result_or_a_message(bench, monkeypatch, place, word):
    monkeypatch.setattr(adapter, "_CYCLES", 15)  # a hopeless start would use all that it gets
    layouts = (
        {"lifetimes": "1|G|0.4|0", "source": "1|0.4|10|100|0"},
        {"lifetimes": "1|G|0.4|F|0.01|0", "source": "1|0.4|0|10|100|0", "numbered": True},
    )
    text = bench.control(keys="1111", **layouts[place > 100])
    words = list(re.finditer(r"(?<!\S)[-\d.G]+(?!\S)", text))
    old = words[place % len(words)]
    bench.write()
    bench.lab.write("c.pfc", text[: old.start()] + word + text[old.end() :])
    with contextlib.suppress(RefineError):
        assert bench.lab.run("pals c.pfc").n_data
