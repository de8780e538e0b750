import pytest

from refine.base.errors import RefineError
from refine.formats.cansas import read_cansas


def point(q, i="5", unit="1/A", more=""):
    return f'<Idata><Q unit="{unit}">{q}</Q><I unit="1/cm">{i}</I>{more}</Idata>\n'


@pytest.fixture
def read(tmp_path):
    def save_and_read(*curves, entry=1, prolog=""):
        entries = "".join(
            f"<SASentry><Title>run {n}</Title><SASdata>\n{points}</SASdata></SASentry>"
            for n, points in enumerate(curves, 1)
        )
        path = tmp_path / "data.xml"
        path.write_text(f'{prolog}<SASroot xmlns="cansas1d/1.0">{entries}</SASroot>')
        return read_cansas(path, entry)

    return save_and_read


@pytest.mark.parametrize(("unit", "q"), [("1/nm", 2), ("nm^-1", 2), ("1/m", 2e9), ("A^{-1}", 0.2)])
def test_q_and_its_resolution_are_converted(read, unit, q):
    curve = read(point(q, unit=unit, more=f'<Qdev unit="{unit}">{q / 2}</Qdev>')).data
    assert [*curve.x, *curve.dx, curve.dy, curve.technique] == [0.2, 0.1, None, "sans"]


def test_entries_are_chosen_by_number_and_listed(read):
    assert read(point(1), point(2), entry=2).data.x.tolist() == [2]
    with pytest.raises(RefineError, match="2: 'run 2', 1 point"):
        read(point(1), point(2), entry=3)


def test_a_point_without_its_uncertainty_is_left_out(read):
    reading = read(point(1, more="<Idev>0.5</Idev>") + point(2, more="<Idev/>"))
    assert reading.data.x.tolist() == [1]
    assert "line 3" in reading.warnings[0]


def test_slit_smearing_is_reported(read):
    assert "slit" in read(point(1, more='<dQl unit="1/A">0.1</dQl>')).warnings[0]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (point(1, unit="degree"), "line 2: the unit of Q"),
        (point(1, "high"), "line 2: I is 'high'"),
        (point(1, more='<Idev unit="1/m">1</Idev>'), "one unit"),
        (point(1, more="<I>6</I>"), "more than one I"),
        ("<Idata>", "well-formed"),
        ("", "no values of Q"),
    ],
)
def test_refusals(read, points, message):
    with pytest.raises(RefineError, match=message):
        read(points)


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY a "1">]', '[<!ENTITY a SYSTEM "other.txt">]', 'SYSTEM "other.dtd"']
)
def test_entities_are_never_expanded(read, doctype):
    with pytest.raises(RefineError, match="entity 'a'"):
        read(point("1&a;"), prolog=f"<!DOCTYPE SASroot {doctype}>")
