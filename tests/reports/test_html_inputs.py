import hashlib

from refine.reports.html_inputs import Inputs


def read_versions(path, versions, **how):
    inputs = Inputs()
    for content in versions:
        path.write_bytes(content)
        inputs.note(path, path.name, **how)
    return inputs.files


def test_each_content_between_fits_is_listed_once(tmp_path):
    files = read_versions(tmp_path / "a.mac", [b"1", b"1", b"2"], is_macro=True, in_fit=False)
    assert [(each.text, each.sha256) for each in files] == [
        (text, hashlib.sha256(text.encode()).hexdigest()) for text in "12"
    ]


def test_a_file_that_a_slave_macro_keeps_writing_is_listed_once(tmp_path):
    (only,) = read_versions(tmp_path / "a.xy", [b"1", b"22", b"333"], is_macro=False, in_fit=True)
    assert (only.size, only.text, only.rewritten) == (1, None, True)
