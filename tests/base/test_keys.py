import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine import RefineError
from refine.base.keys import keys_of


def in_order(names, **options):
    keys = keys_of(names.split(), **options)
    return [keys.values[i] for i in keys.order]


@pytest.mark.parametrize(
    ("names", "expected", "label"),
    [
        ("run_300K.dat run_80K.dat run_4.2K.dat", [4.2, 80, 300], "key (K)"),
        ("T5C.h5 T-5.5C.h5 T-20C.h5 T+2C.h5 T0C.h5", [-20, -5.5, 0, 2, 5], "T (C)"),
        ("T-5.5C.dat T-10C.dat", [-10, -5.5], "T (C)"),
        ("T-300K.dat T-80K.dat", [80, 300], "T (K)"),
        ("B_-2T B_-1T", [-2, -1], "B (T)"),
        ("run-10.xy run-2.xy", [2, 10], "run"),
        ("c_1e-3.xy c_2.5E-4.xy c_0.01.xy c_1e+2.xy", [2.5e-4, 1e-3, 0.01, 100], "c"),
        ("pH2p5.xy pH10.xy pH2p25.xy pH7,4.xy", [2.25, 2.5, 7.4, 10], "pH"),
        ("e_5eV e_12eV", [5, 12], "e (eV)"),
        ("scan_008_250K scan_007_300K scan_009_301K", [300, 250, 301], "key (K)"),
        ("T300K_rep1 T300K_rep2 T310K_rep1", [300, 300, 310], "T (K)"),
        ("s_20_1 s_30_2 s_45_3", [20, 30, 45], "s"),
        ("2024-01-05_4K 2024-01-05_2K", [2, 4], "key (K)"),
        ("d2024-01-12 d2024-01-05", [5, 12], "key"),
        ("300K/scan1.dat 80K/scan1.dat", [80, 300], "key (K)"),
        ("scan.010 scan.009", [9, 10], "scan"),
        ("1uM 300nM 0.1mM", [300, 1000, 100_000], "key (nM)"),
        ("1K 500mK", [500, 1000], "key (mK)"),
        ("beta.xy alpha.xy", [1, 2], "file number"),
        ("only_7.xy", [1], "file number"),
        ("run_5K run_7K v2_run_9K blank", [None, 5, 7, 9], "key (K)"),
    ],
)
def test_keys_and_their_order(names, expected, label):
    assert in_order(names) == expected
    assert keys_of(names.split()).label == label


def test_choices_overrule_guesses():
    assert in_order("scan_8_250K scan_7_300K", choice=1) == [7, 8]
    assert in_order("scan_8_250K scan_7_300K", choice=0) == [1, 2]
    assert in_order("temp-5 temp-10", minus=True) == [-10, -5]
    assert in_order("T-25C T-50C", minus=False) == [25, 50]
    with pytest.raises(RefineError, match=r"no key:2, since 1 number"):
        keys_of(["3K/run_3K", "4K/run_4K"], 2)


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ("T-5C T-10C", "taken as a minus sign"),
        ("temp-5C temp-10C", "taken as a hyphen"),
        ("run-5 run_6", "taken as a minus sign"),
        ("a1_5K a2_9K", "number 2 of them is the key"),
        ("t30s t2min", "followed by 's', 'min'"),
        ("a1 a2 b", "1 name(s) have no key (first: b)"),
        ("a b", "No number varies"),
    ],
)
def test_every_guess_is_said(names, words):
    keys = keys_of(names.split())
    assert words in " ".join((*keys.notes, *keys.warnings))


@given(
    st.lists(st.integers(-9999, 9999), min_size=2, max_size=8, unique=True),
    st.sampled_from(["{:g}", "{:.2f}", "{:.3e}", "{:+08.2f}"]),
    st.sampled_from(["Fe2O3_{}K.h5", "2024/x={}/scan1.dat", "{}.txt"]),
)
def test_numbers_come_back_from_names(numbers, form, name):
    values = [number / 100 for number in numbers]
    assert in_order(" ".join(name.format(form.format(v)) for v in values)) == sorted(values)


@given(st.lists(st.text("0129-+−.,peEKm°_/ \n²٣", max_size=12), min_size=1, max_size=5))
def test_any_names_get_an_order(names):
    keys = keys_of(names)
    assert sorted(keys.order) == list(range(len(keys.values))) == list(range(len(names)))
