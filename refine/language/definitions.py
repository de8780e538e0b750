"""The functions, abbreviations and differential equations that a user has defined."""

import re
from dataclasses import dataclass

from refine.base.errors import RefineError
from refine.language.parser import Span, parse_expressions, split_arguments
from refine.language.variables import KEYWORDS, NAME

_HEAD = re.compile(rf"({NAME.pattern})\s*(?:\(([^()]*)\))?\s*=(?!=)")


@dataclass(frozen=True)
class Definition:
    """`define NAME = BODY`, or `define NAME(ARGUMENTS) = BODY`."""

    name: str
    body: Span
    arguments: tuple[str, ...] | None = None
    """None for an abbreviation."""

    @staticmethod
    def of(span: Span) -> "Definition":
        if not (head := _HEAD.match(span.text)):
            raise RefineError(
                "write: define NAME = EXPRESSION, or: define NAME(A, B, ...) = EXPRESSION",
                span.column,
            )
        arguments = None if head[2] is None else split_arguments(span.part(*head.span(2)))
        for k, each in enumerate(arguments or ()):
            if not NAME.fullmatch(each.text) or each.text in [
                a.text for a in (arguments or ())[:k]
            ]:
                raise RefineError("each argument needs a name of its own.", each.column)
        names = None if arguments is None else tuple(each.text for each in arguments)
        return Definition(_checked_name(head[1]), _checked(span.part(head.end())), names)

    @property
    def names(self) -> set[str]:
        """The words in it, apart from its arguments."""
        return {*NAME.findall(self.body.text)} - {*(self.arguments or ())}

    @property
    def line(self) -> str:
        arguments = "" if self.arguments is None else f"({', '.join(self.arguments)})"
        return f"define {self.name}{arguments} = {self.body.text}"


@dataclass(frozen=True)
class Rate:
    """`ode NAME, BODY`: the derivative of NAME by x, and its value at one x."""

    name: str
    body: Span
    start: Span | None = None
    origin: Span | None = None

    def __post_init__(self) -> None:
        _checked_name(self.name)
        for each in filter(None, (self.body, self.start, self.origin)):
            _checked(each)

    @property
    def names(self) -> set[str]:
        spans = filter(None, (self.body, self.start, self.origin))
        return {name for each in spans for name in NAME.findall(each.text)}

    @property
    def line(self) -> str:
        options = (("start", self.start), ("from", self.origin))
        typed = "".join(f", {word}:{each.text}" for word, each in options if each)
        return f"ode {self.name}, {self.body.text}{typed}"


Definitions = dict[str, Definition | Rate]


def reached_from(names: set[str], definitions: Definitions) -> list[str]:
    """The definitions that these words lead to, in the order in which they were made."""
    found, pending = set[str](), [*names]
    while pending:
        if (name := pending.pop()) in definitions and name not in found:
            found.add(name)
            pending += definitions[name].names
    return [name for name in definitions if name in found]


def add_definition(definitions: Definitions, new: Definition | Rate) -> None:
    """Only a differential equation may lead back to itself."""
    others: Definitions = {
        n: each for n, each in definitions.items() if isinstance(each, Definition)
    }
    if isinstance(new, Definition) and new.name in reached_from(
        new.names, others | {new.name: new}
    ):
        raise RefineError(
            f"{new.name} would be defined in terms of itself. For an equation that is implicit, "
            "use root(...), and for one in time, 'ode'."
        )
    definitions[new.name] = new


def _checked_name(name: str) -> str:
    if name in ("x", "PI", *KEYWORDS):
        raise RefineError(f"'{name}' cannot be defined. Choose another name.")
    return name


def _checked(expression: Span) -> Span:
    if len(parse_expressions(expression).children) > 1:
        raise RefineError("one expression is needed here, but there is a list.", expression.column)
    return expression
