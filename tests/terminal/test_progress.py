import pytest

from refine.terminal import progress


@pytest.fixture
def step(monkeypatch):
    """Report progress at a given time; whether the bar is then shown."""
    bar = progress.ProgressBar()

    def report(seconds, done, total):
        monkeypatch.setattr(progress.time, "monotonic", lambda: seconds)
        bar.update(done, total)
        return bar.visible

    return report


def test_quick_batch_has_no_bar(step):
    assert not any(step(0.05 * done, done, 12) for done in range(13))


def test_one_late_call_is_no_evidence(step):
    assert not step(0, 0, 1000)
    assert not step(0.1, 1, 1000)


def test_slow_batch_shows_from_its_first_result_and_the_next_at_once(step):
    assert [step(10 * done, done, 3) for done in range(4)] == [False, True, True, False]
    assert step(31, 0, 3)
    assert not step(32, 3, 3)


def test_time_left(step, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    step(100, 0, 8)
    step(160, 2, 8)
    step(340, 8, 8)
    assert "2/8, 3 min 00 s left" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("seconds", "text"), [(-3, "1 s"), (58.2, "59 s"), (59.5, "1 min 00 s"), (7380, "2 h 03 min")]
)
def test_duration(seconds, text):
    assert progress.duration(seconds) == text
