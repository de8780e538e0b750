import re

from refine.language.registry import Registry
from refine.sections import declarations
from refine.sections.help.reference import PAGE, reference

REGISTRY = Registry(declarations)


def test_page_is_current():
    current = PAGE.read_text(encoding="utf-8") == reference(REGISTRY)
    assert current, "docs/reference.md is stale. Run: python -m refine.sections.help.reference"


def test_page_has_everything():
    page = reference(REGISTRY)
    for declared in (*REGISTRY.commands, *REGISTRY.functions.values()):
        assert not declared.name or f"### {declared.name}\n\n```text\n{declared.usage}\n" in page
    for arrays in REGISTRY.arrays.values():
        assert all(f"`{array.usage}`" in page for array in arrays)


def test_formulas_are_not_taken_for_markup():
    prose = re.sub(r"```.*?```|`[^`]*`|<!--.*?-->", "", reference(REGISTRY), flags=re.DOTALL)
    assert r"|value|\*shift" in prose
    assert not re.search(r"(?<!\\)(\*|<\w)", prose)
