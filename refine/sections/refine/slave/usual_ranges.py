"""Giving parameters the ranges that the sections of their slave macro declare for such names."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import zip_longest
from pathlib import Path

from refine.base.errors import RefineError
from refine.language.environment import Frame
from refine.language.interpreter import Macro, called_macro, load_macro
from refine.language.program import CommandLine, MacroCall, all_statements
from refine.language.state import State
from refine.model.fit import Fit
from refine.sections.refine.definition import FitDefinition


def with_usual_ranges(state: State, fit: Fit, slave: Macro) -> Fit:
    """The fit with those ranges, and the notes and warnings that say so."""
    typed, parameters = state.store(FitDefinition).ranged, list(fit.parameters)
    notes, warnings = list(fit.notes), list(fit.warnings)
    for usual in state.registry.usual_ranges:
        concerned = {
            i: (float(low), float(high))
            for i, p in enumerate(parameters)
            for pattern, (low, high) in usual.ranges.items()
            if p.status == "free" and p.name not in typed and fnmatchcase(p.name, pattern)
        }
        if not (concerned and enters(state, slave, usual.section)):
            continue
        for i, (low, high) in concerned.items():
            p, section = parameters[i], usual.section.upper()
            where = f"at or above {low:g}" if high == math.inf else f"within {low:g} to {high:g}"
            if low <= p.value <= high:
                parameters[i] = replace(p, low=low, high=high)
                notes.append(
                    f"{p.name} is kept {where}, as usual in {section}; range:[,] frees it."
                )
            else:
                warnings.append(
                    f"{p.name} is usually kept {where} in {section}, but it starts at "
                    f"{p.value:g}, so it has no range in this fit."
                )
    return replace(fit, parameters=parameters, notes=notes, warnings=warnings)


def enters(state: State, slave: Macro, section: str) -> bool:
    """Judged from the macro's text, since a call may take minutes."""
    return next(_first_verbs(state, slave, section), None) is not None


def builds_on(state: State, slave: Macro, section: str) -> bool:
    """Whether it enters the section, and does not begin there with `reset`."""
    return next(_first_verbs(state, slave, section), "reset") != "reset"


def _first_verbs(state: State, slave: Macro, section: str) -> Iterator[str]:
    """The verb that follows each line which enters the section."""
    lines = [*_command_lines(state, slave, set())]
    for line, following in zip_longest(lines, lines[1:]):
        with suppress(RefineError):  # a verb of some other section
            command, rest = state.registry.resolve("refine", line.verb, line.rest)
            name = rest.text.strip("'\"")
            if command.name == section or (command.name == "branch" and section.startswith(name)):
                yield following.verb.text if following else ""


def _command_lines(state: State, macro: Macro, seen: set[Path]) -> Iterator[CommandLine]:
    """Those of the macros that it calls too, as far as these can be found before it runs."""
    for statement in all_statements(macro.program):
        if isinstance(statement, CommandLine):
            yield statement
        elif isinstance(statement, MacroCall):
            state.frames.append(Frame(statement.place, macro.folder))
            try:
                path, arguments = called_macro(state, statement.text)
                called = load_macro(state, path, [each.text for each in arguments])
            except RefineError:
                continue
            finally:
                state.frames.pop()
            if path not in seen:
                seen.add(path)
                yield from _command_lines(state, called, seen)
