import pytest

from refine.base.errors import RefineError
from refine.formats.confocor import read_fcs

TEXT = """Carl Zeiss ConfoCor3 - measurement data file - version 3.0 ANSI
BEGIN FcsDataSet 30002
  Channel = detector 1
  CorrelationArray = 0 2
END
BEGIN FcsDataSet 30002
  Repetition = 1
  Channel = detector 2
  CountRateArray = 1 2
  0.5 9000
  CorrelationArray = 2 2
  0.000001 1.25
  0,000002 1,125
END
"""


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, curve):
        (tmp_path / "run.fcs").write_text(text)
        return read_fcs(tmp_path / "run.fcs", curve).data

    return save_and_read


def test_a_curve_is_chosen_by_number(read):
    curve = read(TEXT, 2)
    assert [*curve.x, *curve.y, curve.technique] == [1e-6, 2e-6, 1.25, 1.125, "fcs"]


@pytest.mark.parametrize("curve", [0, 1, 3])
def test_a_missing_or_empty_curve_lists_them_all(read, curve):
    with pytest.raises(RefineError, match="2: 'detector 2', Repetition 1, 2 points"):
        read(TEXT, curve)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[:-7], "line 11: .* cut off"),
        (TEXT.replace("= 2 2", "= 3 2"), "line 11: .* has 2"),
        (TEXT.replace("1.25", "1.2S"), "line 12"),
        ("FCS3.0 cytometry", "starts with"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(RefineError, match=message):
        read(text, 2)
