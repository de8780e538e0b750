import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine.base.errors import RefineError
from refine.techniques.xray.files.observation import read_ogip
from refine.techniques.xray.physics.grouping import Groups, labels_by_counts
from tests.reading import detected

fits = pytest.importorskip("astropy.io.fits")

# Channels by energies; the last energy reaches two separate runs of channels.
MATRIX = np.array([[0.5, 0, 0.125], [0.5, 0.25, 0], [0, 0.75, 0.375], [0, 0, 0.5]])
AREA = np.array([10.0, 20, 40])
WHOLE = 100 * MATRIX * AREA


def table(name, content):
    """Lists become columns, in order; anything else but None becomes a keyword."""
    columns, header = [], {}
    for key, value in content.items():
        if not isinstance(value, list):
            header |= {} if value is None else {key: value}
        elif len({np.size(row) for row in value}) > 1:
            columns.append(fits.Column(key, "PE()", array=[np.array(row) for row in value]))
        else:
            columns.append(fits.Column(key, f"{np.size(value[0])}E", array=np.array(value)))
    unit = fits.BinTableHDU.from_columns(columns, name=name)
    unit.header.update(header)
    return unit


@pytest.fixture
def write(tmp_path):
    """Writes a small observation, changed as the arguments say, and returns the spectrum's path."""

    def write(first=1, pha=(), rmf=(), arf=(), back=()):
        channels = list(range(first, first + 4))
        bins = {"ENERG_LO": [1, 2, 3], "ENERG_HI": [2, 3, 4]}
        runs = {
            "N_GRP": [1, 1, 2],
            "F_CHAN": [[first, 0], [first + 1, 0], [first, first + 2]],
            "N_CHAN": [[2, 0], [2, 0], [1, 2]],
            "MATRIX": [[0.5, 0.5], [0.25, 0.75], [0.125, 0.375, 0.5]],
            "TLMIN4": first,
        }
        names = {"RESPFILE": "a.rmf", "ANCRFILE": "a.arf", "BACKFILE": "b.pha"}
        source = {"CHANNEL": channels, "COUNTS": [5, 0, 7, 9], "EXPOSURE": 100, "BACKSCAL": 2}
        other = {"CHANNEL": channels, "COUNTS": [1, 2, 3, 4], "EXPOSURE": 300, "BACKSCAL": 8}
        bounds = {"CHANNEL": channels, "E_MIN": [0, 1, 2, 3], "E_MAX": [1, 2, 3, 4]}
        for name, tables in {
            "a.pha": [table("SPECTRUM", source | names | dict(pha))],
            "b.pha": [table("SPECTRUM", other | dict(back))],
            "a.rmf": [table("EBOUNDS", bounds), table("MATRIX", bins | runs | dict(rmf))],
            "a.arf": [table("SPECRESP", bins | {"SPECRESP": list(AREA)} | dict(arf))],
        }.items():
            fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(tmp_path / name, overwrite=True)
        return tmp_path / "a.pha"

    return write


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"first": 0},
        {"first": 0, "rmf": {"TLMIN4": None}},
        {"rmf": {"TLMIN4": None}},
        {"rmf": {"TLMIN4": 0, "F_CHAN": [[0, 0], [1, 0], [0, 2]]}},
        {"rmf": {"MATRIX": [[0.5, 0.5, 9], [0.25, 0.75, 9], [0.125, 0.375, 0.5]]}},
        {"arf": {"ENERG_LO": [3, 2, 1], "ENERG_HI": [4, 3, 2], "SPECRESP": [40, 20, 10]}},
        {"arf": {"ENERG_LO": [1e3, 2e3, 3e3], "TUNIT1": "eV", "TUNIT3": "cm**2"}},
        {"pha": {"RESPFILE": "/elsewhere/a.rmf", "ANCRFILE": "C:\\elsewhere\\a.arf"}},
        {"pha": {"GROUPING": [1, -1, -1, 1]}},
    ],
)
def test_layouts_of_the_same_observation(write, changes):
    reading = read_ogip(write(**changes))
    curve = reading.data
    assert list(curve.x - changes.get("first", 1)) == [0, 1, 2, 3]
    assert [*curve.y, *curve.background] == [5, 0, 7, 9, 1, 2, 3, 4]
    assert list(curve.background_scale) == [12] * 4
    assert curve.instrument.matrix.toarray() == pytest.approx(WHOLE)
    assert [*curve.instrument.low, *curve.instrument.high] == [1, 2, 3, 2, 3, 4]
    assert not reading.warnings


@pytest.mark.parametrize(
    ("listed", "named", "row", "warned"),
    [
        (0, 2, 1, True),
        (0, 0, 0, False),
        (0, 4, 3, False),
        (1, 2, 1, False),
        (1, 0, 0, True),
        (9, 10, 1, False),
    ],
)
def test_without_tlmin_channels_count_from_one_if_they_can(write, listed, named, row, warned):
    runs = {"N_GRP": [1] * 3, "F_CHAN": [named] * 3, "N_CHAN": [1] * 3, "MATRIX": [1] * 3}
    reading = read_ogip(write(first=listed, rmf=runs | {"TLMIN4": None}))
    assert set(reading.data.instrument.matrix.nonzero()[0]) == {row}
    assert any("TLMIN4" in each for each in reading.warnings) == warned


@pytest.mark.parametrize("edge", [0, 2, 2.5])
def test_a_bin_without_width_holds_no_photons(write, edge):
    bins = {"ENERG_LO": [1, 2, edge, 3], "ENERG_HI": [2, 3, edge, 4]}
    runs = {"N_GRP": [1] * 4, "F_CHAN": [1, 2, 3, 4], "N_CHAN": [1] * 4, "MATRIX": [1] * 4}
    path = write(rmf=bins | runs, arf=bins | {"SPECRESP": [10, 20, 99, 40]})
    response = read_ogip(path).data.instrument
    assert [*response.low, *response.high] == [1, 2, 3, 2, 3, 4]
    assert response.matrix.sum(axis=1).tolist() == [1000, 2000, 0, 4000]


def test_scales_by_channel(write):
    path = write(pha={"AREASCAL": [1, 0.5, 0, 1]}, back={"BACKSCAL": [8, 8, 8, 4], "AREASCAL": 2})
    curve = read_ogip(path).data
    assert [*curve.x, *curve.background_scale] == [1, 2, 4, 24, 48, 12]
    folded = curve.instrument.at(curve.x).matrix.toarray()
    assert folded == pytest.approx(WHOLE[[0, 1, 3]] * [[1], [0.5], [1]])


def test_flagged_channels(write):
    path = write(pha={"QUALITY": [5, 0, 0, 0]}, back={"QUALITY": [0, 0, 1, 0]})
    assert list(read_ogip(path).data.x) == [2, 4]
    assert list(read_ogip(path, keep_flagged=True, channels=(1, 3)).data.x) == [1, 2, 3]


def test_a_spectrum_with_some_of_the_channels(write):
    curve = read_ogip(write(pha={"CHANNEL": [3, 4], "COUNTS": [7, 9], "DETCHANS": 4})).data
    assert list(curve.background) == [3, 4]
    assert curve.instrument.matrix.toarray() == pytest.approx(WHOLE[2:])


def test_other_files_and_compressed_ones(write):
    path = write(pha={"BACKFILE": "gone.pha", "ANCRFILE": "gone.arf"})
    rmf = path.with_name("a.rmf")
    path.with_name("a.rmf.gz").write_bytes(gzip.compress(rmf.read_bytes()))
    rmf.unlink()
    curve = read_ogip(path, files={"arf": "none", "background": path.with_name("b.pha")}).data
    assert curve.instrument.matrix.toarray() == pytest.approx(100 * MATRIX)
    assert list(curve.background) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pha": {"BACKFILE": "gone.pha"}}, "without a background"),
        ({"pha": {"CHANNEL": [0, 1, 2, 3]}}, "paired in order"),
        ({"pha": {"HDUCLAS2": "NET"}}, "not raw counts"),
        ({"pha": {"CORRFILE": "c.pha"}}, "CORRFILE"),
        ({"pha": {"POISSERR": False}}, "no STAT_ERR"),
        ({"pha": {"SYS_ERR": 0.02}}, "SYS_ERR"),
        ({"pha": {"CHANTYPE": "PI"}, "rmf": {"CHANTYPE": "PHA"}}, "belong together"),
        ({"pha": {"ANCRFILE": "NONE"}, "rmf": {"HDUCLAS3": "REDIST"}}, "no effective area"),
        ({"rmf": {"HDUCLAS3": "FULL"}}, "applied as well"),
        ({"arf": {"SPECRESP": [1, 1, 0]}}, "response is 0 in 1 channel with counts (first: 4)"),
    ],
)
def test_warnings(write, changes, message):
    assert message in " ".join(read_ogip(write(**changes)).warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pha": {"COUNTS": None, "RATE": [1, 2, 3, 4]}}, "rates"),
        ({"pha": {"CHANNEL": [[1, 2]] * 3, "COUNTS": [[1, 2]] * 3}}, "type II"),
        ({"pha": {"COUNTS": [1, np.nan, 1, 1]}}, "NaN"),
        ({"pha": {"EXPOSURE": None}}, "EXPOSURE must be a number"),
        ({"pha": {"EXPOSURE": 0}}, "EXPOSURE must be positive"),
        ({"pha": {"QUALITY": 5}}, "all are flagged"),
        ({"pha": {"CHANNEL": [1, 3, 2, 4]}}, "ascend"),
        ({"pha": {"DETCHANS": 8}}, "made for each other"),
        ({"pha": {"ANCRFILE": "gone.arf"}}, "'gone.arf' .* give arf:FILE or arf:none"),
        ({"pha": {"RESPFILE": "a.arf"}}, "not a response"),
        ({"arf": {"ENERG_HI": [2, 3, 5]}}, "energy bins .* are not those"),
        ({"arf": {"TUNIT1": "Angstrom"}}, "supported are keV"),
        ({"rmf": {"ENERG_HI": [2.5, 3, 4]}}, "overlap"),
        ({"rmf": {"TLMIN4": 0}}, "TLMIN4"),
        ({"rmf": {"N_GRP": [1, 1, 3]}}, "row 3 of F_CHAN"),
    ],
)
def test_refusals(write, changes, message):
    with pytest.raises(RefineError, match=message):
        read_ogip(write(**changes))


@pytest.mark.parametrize("length", [0, 100, 3000, 6000, 11520, 11540, 11640])
def test_a_file_that_is_cut_off(write, length):
    path = write()
    rmf = path.with_name("a.rmf")
    rmf.write_bytes(rmf.read_bytes()[:length])
    with pytest.raises(RefineError, match=r"a\.rmf"):
        read_ogip(path)


def test_the_content_tells_the_format(tmp_path):
    (tmp_path / "data.nxs").write_bytes(b"SIMPLE  =      T")
    assert detected(tmp_path / "data.nxs") == "ogip"


def test_real_files_are_recognised(reference_data):
    assert {detected(path) for path in reference_data.glob("xray/3c273*")} == {"ogip"}


def test_a_compressed_spectrum_is_recognised(tmp_path):
    for content, format_ in ((b"SIMPLE  =      T", "ogip"), (b"1 2\n3 4\n", "xy")):
        (tmp_path / "a.FTZ").write_bytes(gzip.compress(content))
        assert detected(tmp_path / "a.FTZ") == format_


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({"group": "file"}, [[0, 1], [2], [3]]),
        ({"group": "file", "energies": (1.9, 2.1)}, [[0, 1], [2]]),
        ({"group": "file", "energies": (2, 3)}, [[2]]),
        ({"group": "file", "channels": (2, 2)}, [[0, 1]]),
        ({"group": 5}, [[0], [1, 2], [3]]),
        ({"group": 10}, [[0, 1, 2, 3]]),
    ],
)
def test_groups(write, options, rows):
    curve = read_ogip(write(pha={"GROUPING": [1, -1, 0, 1]}), **options).data
    assert list(curve.x) == [each[0] + 1 for each in rows]
    for found, whole in (
        (curve.y, [5, 0, 7, 9]),
        (curve.dy**2, [5, 0, 7, 9]),
        (curve.background, [1, 2, 3, 4]),
        (curve.instrument.matrix.toarray(), WHOLE),
    ):
        assert found == pytest.approx(
            np.array([np.array(whole)[each].sum(axis=0) for each in rows])
        )
    assert curve.axes.counts


def test_flagged_channels_count_in_no_group(write):
    curve = read_ogip(write(pha={"QUALITY": [5, 0, 0, 0]}), group=5).data
    assert [*curve.x, *curve.y] == [2, 4, 7, 9]


@given(st.lists(st.integers(0, 30), min_size=1, max_size=40), st.integers(1, 40))
def test_groups_have_their_minimum_and_end_as_soon_as_they_can(counts, minimum):
    counts = np.array(counts, float)
    groups = Groups.of(labels_by_counts(counts, minimum), np.ones(len(counts), bool))
    totals = groups.total(counts)
    assert totals.sum() == counts.sum()
    assert totals.min() >= min(minimum, counts.sum())
    assert (totals[:-1] - counts[groups.starts[1:] - 1] < minimum).all()


def test_subtracting_with_a_scale_for_each_channel(write):
    path = write(pha={"GROUPING": [1, -1, 1, -1]}, back={"BACKSCAL": [8, 8, 8, 4]})
    reading = read_ogip(path, group="file", subtract=True)
    curve = reading.data
    assert curve.y == pytest.approx([5 - 3 / 12, 16 - 3 / 12 - 4 / 6])
    assert curve.dy**2 == pytest.approx([5 + 3 / 144, 16 + 3 / 144 + 4 / 36])
    assert (curve.background, curve.axes.counts, reading.warnings) == (None, False, ())
    assert read_ogip(path, group="file").data.background_scale == pytest.approx([12, 8])


def test_few_subtracted_counts_are_a_warning(write):
    path = write(pha={"COUNTS": [1, 0, 4, 9]})
    assert "under 5 counts" in read_ogip(path, subtract=True).warnings[0]
    assert not read_ogip(path, subtract=True, group=5).warnings


@pytest.mark.parametrize(
    ("header", "variances"),
    [
        ({"POISSERR": False, "STAT_ERR": [3, 0, 4, 2]}, [9, 1, 16, 4]),
        ({"POISSERR": "F", "STAT_ERR": 30}, [900] * 4),
        ({"POISSERR": True, "STAT_ERR": [3, 0, 4, 2]}, [5, 1, 7, 9]),
        ({"STAT_ERR": 0}, [5, 1, 7, 9]),
    ],
)
def test_the_files_own_errors(write, header, variances):
    path = write(pha=header, back={"POISSERR": False, "STAT_ERR": 24})
    assert read_ogip(path).data.dy ** 2 == pytest.approx(variances)
    assert read_ogip(path, subtract=True).data.dy ** 2 - 4 == pytest.approx(variances)


@pytest.mark.parametrize("header", [{"HDUCLAS2": "NET"}, {"COUNTS": [1.5, 2, 3, 4]}])
def test_only_raw_counts_are_marked_as_counts(write, header):
    assert not read_ogip(write(pha=header)).data.axes.counts


@pytest.mark.parametrize("name", ["a.pha", "none"])
def test_a_background_in_the_same_file(write, name):
    path = write(pha={"BACKFILE": name}, back={"HDUCLAS2": "BKG"})
    with fits.open(path.with_name("b.pha")) as other:
        fits.append(path, other[1].data, other[1].header)
    reading = read_ogip(path)
    assert [*reading.data.y, *reading.data.background] == [5, 0, 7, 9, 1, 2, 3, 4]
    assert not reading.warnings


def test_ebounds_without_channel_numbers(write):
    path = write()
    with fits.open(path.with_name("a.rmf"), "update") as units:
        units["EBOUNDS"].data["CHANNEL"] = 0
    reading = read_ogip(path)
    assert reading.data.instrument.matrix.toarray() == pytest.approx(WHOLE)
    assert "CHANNEL of EBOUNDS" in reading.warnings[0]


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ({}, {"group": "file"}, "no groups"),
        ({"GROUPING": [1, 2, 1, 1]}, {"group": "file"}, "only 1, 0 and -1"),
        ({}, {"group": 22}, "do not fill one group"),
        ({"BACKFILE": "none"}, {"subtract": True}, "no background to subtract"),
        ({"BACKFILE": "gone.pha"}, {"subtract": True}, "not beside it"),
        ({"BACKFILE": "a.pha"}, {"subtract": True}, "its own background"),
        ({"POISSERR": False, "STAT_ERR": -1}, {}, "negative"),
    ],
)
def test_refused_options(write, header, options, message):
    with pytest.raises(RefineError, match=message):
        read_ogip(write(pha=header), **options)


def test_fifteen_counts_give_the_groups_that_3c_273_was_stored_with(reference_data):
    ours, theirs = (read_ogip(reference_data / "xray/3c273.pi", group=g).data for g in (15, "file"))
    assert [*ours.x, *ours.y] == [*theirs.x, *theirs.y]


def test_a_file_of_the_chandra_source_catalog(reference_data):
    (path,) = reference_data.glob("xray/hrcf*pha3*")
    curve = read_ogip(path, files={"response": "none"}).data
    assert (detected(path), curve.y.sum(), curve.background.sum()) == ("ogip", 4965, 223)
