"""The options where:, by: and shared:, as they are typed."""

from refine.base.errors import RefineError
from refine.language.parser import Span, split_arguments
from refine.language.variables import NAME
from refine.model.tables.portions import Grouping

GROUPING = frozenset({"where", "by", "shared"})


def grouping_of(
    where: Span | None = None, by: Span | None = None, shared: Span | None = None
) -> Grouping:
    for word, span in {"where": where, "by": by, "shared": shared}.items():
        if span and not span.text:
            raise RefineError(f"a value is missing after {word}:.", span.column)
    if shared is None:
        return Grouping(where, by)
    inner = shared.part(1, -1) if shared.text[0] + shared.text[-1] == "[]" else shared
    names = split_arguments(inner) if inner.text else []
    for name in names:
        if not NAME.fullmatch(name.text):
            raise RefineError("write shared:NAME, or shared:[NAME, NAME, ...].", name.column)
    return Grouping(where, by, tuple(name.text for name in names))
