import os
import subprocess
from contextlib import contextmanager

import pytest

from refine.base.errors import NotParallelError, RefineError
from refine.base.files import write_text
from refine.workers import view


@contextmanager
def viewing(folder):
    scratch = view.scratch_name()
    try:
        yield view.build(folder, view.survey(folder, may_share=True).shared, scratch)
    finally:
        view.remove(scratch)


def shell(command, folder):
    return subprocess.check_output(command, shell=True, cwd=folder, text=True)


def contents(folder):
    return {path: path.read_text() for path in folder.rglob("*") if path.is_file()}


def test_modes_and_times_are_kept(folder):
    shell("mkdir bin; echo 'echo ran' > bin/tool; chmod 555 bin/tool bin", folder)
    for name in ("bin/tool", "bin"):
        os.utime(folder / name, (1e9, 1e9))
    with viewing(folder) as private:
        assert shell("bin/tool", private) == "ran\n"
        assert {(private / name).stat().st_mtime for name in ("bin/tool", "bin")} == {1e9}


def test_paths_that_leave_the_directory_still_read(folder):
    shell("mkdir ../data; echo near > ../data/x; echo far > ../../y", folder)
    with viewing(folder) as private:
        shell("echo own > z", private)
        assert shell("cat ../data/x ../../y ../fit/z", private) == "near\nfar\nown\n"
    assert (folder.parent / "data" / "x").exists()


@pytest.mark.parametrize(
    ("target", "written", "alias"),
    [
        ("inner/file", "link", "inner/file"),
        ("$PWD/inner/file", "link", "inner/file"),
        ("$PWD/inner", "link/file", "inner/file"),
        ("$PWD", "link/inner/file", "inner/file"),
        ("../outer/file", "link", "../outer/file"),
        ("../outer", "link/file", "../outer/file"),
        ("../outer", "link/back", "inner/file"),
        ("../outer/new", "link", "../outer/new"),
        ("..", "link/outer/file", "../outer/file"),
    ],
)
@pytest.mark.slow
def test_writes_through_links_stay_private(folder, target, written, alias):
    shell("mkdir inner ../outer; echo in > inner/file; echo out > ../outer/file", folder)
    shell(f"ln -s $PWD/inner/file ../outer/back; ln -s {target} link", folder)
    before = contents(folder.parent)
    with viewing(folder) as private:
        shell(f"echo more >> {written}", private)
        assert (private / alias).read_text().endswith("more\n")
        write_text(private / written, "replaced")
        assert (private / alias).read_text() == "replaced"
    assert contents(folder.parent) == before


def test_pipes_devices_and_broken_links_do_no_harm(folder):
    shell("mkfifo pipe; ln -s /dev/null null; ln -s loop loop; ln -s ../a/b/c lost", folder)
    shell("touch ../plain; chmod +x ../plain; ln -s ../plain/x under", folder)
    with viewing(folder) as private:
        assert (private / "pipe").is_fifo()
        assert (private / "null").is_char_device()
        assert (private / "../plain").is_file()
        assert not any((private / name).exists() for name in ("loop", "lost", "under"))


def test_views_below_the_directory_are_not_copied_again(scratch):
    with viewing(scratch), viewing(scratch) as second:
        assert not list(second.iterdir())


def test_tool_folders_are_shared_only_when_that_is_needed_and_allowed(folder, monkeypatch):
    shell("mkdir env; echo 1 > env/pyvenv.cfg; ln -s env/pyvenv.cfg link", folder)
    (folder / "env" / "library").write_bytes(bytes(2_000_000))
    assert not view.survey(folder, may_share=True).shared
    monkeypatch.setenv("REFINE_COPY_LIMIT_MB", "1")
    with viewing(folder) as private:
        assert (private / "env").resolve() == folder / "env"
        assert (private / "link").read_text() == "1\n"
    with pytest.raises(NotParallelError, match="1 MB or 40 files"):
        view.survey(folder, may_share=False)


@pytest.mark.parametrize("limit", ["much", "0", "nan"])
def test_the_limit_must_be_a_positive_number(folder, monkeypatch, limit):
    monkeypatch.setenv("REFINE_COPY_LIMIT_MB", limit)
    with pytest.raises(RefineError, match="positive number"):
        view.survey(folder, may_share=True)


def test_a_missing_directory_has_no_view(folder):
    with pytest.raises(NotParallelError, match="cannot copy"), viewing(folder / "absent"):
        pass


def test_a_failed_copy_says_what_to_change(folder):
    with pytest.raises(NotParallelError, match="TMPDIR"):
        view.build(folder, frozenset(), folder / "absent" / "scratch")
