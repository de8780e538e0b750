import re
from collections import Counter

from refine.installed import registry
from refine.reference import DOCS, reference, rewrite

REGISTRY = registry()
PAGES = reference(REGISTRY)
WHOLE = "\n".join(PAGES.values())


def stale(docs):
    """The pages that are missing, out of date or left over."""
    files = [*docs.glob("reference.md"), *docs.glob("reference/*")]
    found = {file.relative_to(docs).as_posix(): file.read_text(encoding="utf-8") for file in files}
    return sorted(path for path in found | PAGES if found.get(path) != PAGES.get(path))


def test_pages_are_current():
    assert stale(DOCS) == [], "Run: python -m refine.reference"


def test_stale_pages_are_noticed_and_renewed(tmp_path):
    rewrite(tmp_path)
    (tmp_path / "reference/common.md").unlink()
    (tmp_path / "reference/gone.md").write_text("# A section of the past")
    (tmp_path / "reference/topics.md").write_text("# Topics")
    assert stale(tmp_path) == [f"reference/{name}.md" for name in ("common", "gone", "topics")]
    rewrite(tmp_path)
    assert stale(tmp_path) == []


def test_pages_have_everything():
    for declared in (*REGISTRY.commands, *REGISTRY.functions.values()):
        assert not declared.name or f"\n{declared.usage}\n" in WHOLE
        assert not declared.name or f"[{declared.name}](#" in WHOLE
    for arrays in REGISTRY.arrays.values():
        assert all(f"`{array.usage}`" in WHOLE for array in arrays)


def test_pages_are_short_and_in_the_index():
    index = PAGES["reference.md"]
    assert [path for path, text in PAGES.items() if text.count("\n") > 1200] == []
    assert [path for path in PAGES if f"({path})" not in index] == ["reference.md"]


def test_no_long_paragraph_is_repeated():
    prose = re.sub(r"```.*?```", "", WHOLE, flags=re.DOTALL)
    counts = Counter(text.strip() for text in prose.split("\n\n") if len(text.strip()) > 120)
    assert [text for text, count in counts.items() if count > 1] == []


def test_formulas_are_not_taken_for_markup():
    prose = re.sub(r"```.*?```|`[^`]*`|<!--.*?-->", "", WHOLE, flags=re.DOTALL)
    assert r"median\*exp(" in prose
    assert not re.search(r"(?<!\\)(\*|<\w)", prose)
