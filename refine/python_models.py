"""The model and the data of `refine.fit`: formulas or functions, for arrays or for a table."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from refine.base.datasets import DataSet
from refine.base.errors import RefineError
from refine.base.measurements import measured
from refine.base.predictors import is_named
from refine.base.table import Column, Table
from refine.fitting.job import Model, Observations
from refine.fitting.problem.function_model import Call, FunctionModel
from refine.language.definitions import Definition, Rate
from refine.language.interpreter import read_with
from refine.language.parser import Span, split_arguments, without_comment
from refine.language.toplevel import execute
from refine.model.array_data import Arrays, ArraySet, sets_of
from refine.model.data import Measurement
from refine.model.fit import Fit, ModelMaker
from refine.model.formula.curves import FormulaCurve, FormulaModel
from refine.model.formula.reading import check_axes, read_formula
from refine.model.formula.tree import Formula, Symbol
from refine.model.groups import NO_COPIES, Copies
from refine.model.tables.columns import Columns
from refine.model.tables.equations import Equation
from refine.model.tables.portions import Grouping
from refine.model.tables.statement import Equations, Statement, as_read
from refine.options import Options, scratch_state
from refine.sections.common.formulas import words_of

_DEFINITION = re.compile(r"(define|ode)\s+[^\W\d]")


@dataclass(frozen=True, eq=False)
class Modelled:
    """Data with their model. The parameters are in the `Options` that made it."""

    measurements: Sequence[Measurement]
    make_model: ModelMaker
    notes: Sequence[str] = ()
    copies: Copies = NO_COPIES
    statement: Statement = field(default_factory=Statement)

    def fit(
        self, options: Options, exclude: Any, constrain: Any, derive: Any, **fields: Any
    ) -> Fit:
        return Fit(
            options.excluding(self.measurements, exclude),
            self.make_model,
            self.copies.parameters([*options.parameters.values()]),
            options.constraints(constrain or {}),
            options.settings,
            options.quantities(derive or {}),
            copies=self.copies,
            warnings=[*self.statement.all_warnings, *options.warnings],
            notes=[*self.notes, *self.statement.notes, *options.notes],
            **fields,
        )


def modelled(
    options: Options,
    model: Any,
    arrays: Arrays,
    params: Mapping[str, Any],
    background_scale: float,
    data: Any,
    grouping: Grouping,
) -> Modelled:
    """It also defines the parameters."""
    models = [
        _typed(options, each) if isinstance(each, str) else each
        for each in (model if isinstance(model, list | tuple) else [model])
    ]
    are_formulas = all(isinstance(each, tuple) for each in models)
    if not (are_formulas or all(map(callable, models))):
        raise RefineError(
            "the first argument is the model: a formula, or a function of x and the parameters."
        )
    if data is not None or (are_formulas and is_named(arrays.x)):
        measurements, notes = [_of_table(options, data, arrays)], list[str]()
    else:
        sets = sets_of(arrays, background_scale)
        measurements = [each.measurement for each in sets]
        notes = [note for each in sets for note in each.notes]
        if grouping == Grouping() and not (are_formulas and any(map(_needs_table, models))):
            own = models if isinstance(model, list | tuple) else models * sets[-1].number
            return Modelled(measurements, _for_arrays(options, own, sets, params), notes)
    return replace(_for_tables(options, models, measurements, params, grouping), notes=notes)


def _typed(options: Options, text: str) -> tuple[Equation, ...]:
    """The lines of `define` and `ode` are carried out, and the equations are left."""
    if "\n" not in text:
        return _equations(text.strip())
    lines = [line for each in text.splitlines() if (line := without_comment(each).strip())]
    while len(lines) > 1 and _DEFINITION.match(lines[0]):
        execute(options.state, lines.pop(0))
    are_several = all(Equation.of(Span(line)).left for line in lines)
    return _equations(
        (", " if are_several else " ").join(
            line.rstrip(",") if are_several else line for line in lines
        )
    )


@lru_cache(maxsize=256)
def _equations(text: str) -> tuple[Equation, ...]:
    return tuple(map(Equation.of, split_arguments(Span(text)) or [Span("")]))


@lru_cache(maxsize=256)
def _needs_table(equations: tuple[Equation, ...]) -> bool:
    first, words = equations[0], words_of(scratch_state(), (), ())
    return len(equations) > 1 or first.sides(None, words)[0] is not None


def _for_arrays(
    options: Options, models: Sequence[Any], sets: Sequence[ArraySet], params: Mapping[str, Any]
) -> ModelMaker:
    count, are_formulas = sets[-1].number, isinstance(models[0], tuple)
    if len(models) != count:
        raise RefineError(f"there are {len(models)} models for {count} data set(s).")
    needed: dict[str, float | None] = {}
    read: dict[int, Any] = {}
    for each in sets:
        own, axes = models[each.number - 1], each.measurement.data.values.ndim
        if id(own) in read:
            continue
        read[id(own)] = made = _formula(options, own, each, params) if are_formulas else own
        if are_formulas:
            needed |= dict.fromkeys(name for name in made.symbols if name not in ("x", "y")[:axes])
        else:
            needed |= options.arguments_of(own, axes, params)
    parts = [read[id(each)] for each in models]
    stand_for = options.define(params, needed, count)

    def make_model(names: Sequence[str], observations: Sequence[Observations]) -> Model:
        index = {name: i for i, name in enumerate(names)}
        made = [
            (_curve if are_formulas else _call)(
                parts[each.number - 1],
                observed.data,
                {word: index[name] for word, name in stand_for[each.number - 1].items()},
                each,
            )
            for each, observed in zip(sets, observations, strict=True)
        ]
        return FormulaModel(made) if are_formulas else FunctionModel(made)  # type: ignore[arg-type]

    return make_model


def _formula(
    options: Options, typed: tuple[Equation], data: ArraySet, params: Mapping[str, Any]
) -> Formula:
    if data.predictors:
        raise RefineError("for a formula of several predictors, give x as a dict of arrays.")
    axes = ("x", "y")[: data.measurement.data.values.ndim]
    span, taken = typed[0].right, frozenset(params)
    definitions = tuple(options.state.definitions.values())
    may_name_file = re.search("['\"]", "".join([span.text, *(each.line for each in definitions)]))
    read = _plain_formula.__wrapped__ if may_name_file else _plain_formula
    formula = read(span, axes, taken, definitions)
    _nothing_given(formula, [each for each in formula.symbols.values() if each.is_lookup])
    check_axes(formula, axes, [name for name in formula.symbols if name not in (*axes, *params)])
    return formula


def _curve(formula: Formula, data: DataSet, passed: dict[str, int], _: ArraySet) -> FormulaCurve:
    return FormulaCurve(formula, data, {n: i for n, i in passed.items() if n in formula.symbols})


def _call(
    function: Callable[..., Any], data: DataSet, passed: dict[str, int], of: ArraySet
) -> Call:
    call = Call.of(function, data, passed, of.number)
    return replace(call, part=of.part, predictors=of.predictors)


@lru_cache(maxsize=256)
def _plain_formula(
    span: Span,
    axes: tuple[str, ...],
    taken: frozenset[str],
    definitions: tuple[Definition | Rate, ...] = (),
) -> Formula:
    """Kept, since reading it takes a tenth of a small fit's time, and compiling an ode a third."""
    state = scratch_state()
    state.definitions.update({each.name: each for each in definitions})
    return read_formula(span, words_of(state, axes, taken))


def _nothing_given(
    formula: Formula, symbols: Sequence[Symbol], data: object = None
) -> dict[str, Any]:
    if symbols:
        raise RefineError(f"{symbols[0].name} is known only in a Session. Here, write its value.")
    return {}


def _for_tables(
    options: Options,
    models: Sequence[Any],
    measurements: Sequence[Measurement],
    params: Mapping[str, Any],
    grouping: Grouping,
) -> Modelled:
    words = words_of(options.state, (), ())
    if any(isinstance(each, Mapping) and each.get("own") for each in params.values()):
        raise RefineError("with a table or with groups, write shared=[...] in the place of 'own'.")
    if isinstance(models[0], tuple):
        typed = [equation for each in models for equation in each]
        statement = Equations(typed, words, {*params}).stated(measurements, grouping)
        statement.check_axes(statement.names.keys() - params.keys(), params)
        needed: dict[str, float | None] = dict.fromkeys(statement.names)
    elif len(models) == 1:
        statement = as_read(measurements, grouping, words)
        needed = options.arguments_of(models[0], 1, params)
    else:
        raise RefineError("a table takes one function. For several curves, write equations.")
    options.define(params, needed, 1)
    copies = Copies.of(statement.groups, options.parameters.values(), grouping.shared)
    if statement.formulas:
        make_model = statement.model_maker(copies, _nothing_given)
    else:
        make_model = partial(_function_model, models[0], copies)
    return Modelled(statement.measurements, make_model, (), copies, statement)


def _function_model(
    function: Callable[..., Any], copies: Copies, names: Sequence[str], sets: Sequence[Observations]
) -> Model:
    pairs = enumerate(zip(sets, copies.passed(names, sets), strict=True), start=1)
    return FunctionModel([Call.of(function, each.data, own, k) for k, (each, own) in pairs])


def _of_table(options: Options, data: Any, arrays: Arrays) -> Measurement:
    """x, y and their errors may name columns, or be arrays. Without `data`, x is the table."""
    from refine.formats.roles import table_reading

    state, reading = options.state, None
    if arrays.covariance is not None or arrays.background is not None:
        raise RefineError("covariance and background are unsupported with a table. Give arrays.")
    given = {"x": None if data is None else arrays.x, "y": arrays.y}
    given |= {"dx": arrays.xsigma, "dy": arrays.sigma}
    if isinstance(data, str | os.PathLike):
        reading = read_with(
            state, state.registry.file_format(""), state.input_path(os.fspath(data))
        )
        table = Columns.of(reading).table
    else:
        table = replace(Table.of(arrays.x if data is None else data), source="data")
    words = words_of(state, (), ())

    def column(role: str, value: Any) -> Column:
        if isinstance(value, str):
            return Columns(table).computed(Span(value), words)
        values = measured(value, role).filled
        if values.shape not in ((), (len(table),)):
            raise RefineError(f"{role} has {values.size} values, but the table {len(table)} rows.")
        return Column("", np.broadcast_to(values, len(table)), role)

    wanted = {role: column(role, value) for role, value in given.items() if value is not None}
    if wanted or reading is None:
        reading = table_reading(table, wanted, y_alone=True, may_stand_in=True)
    return Measurement(reading.data).of_reading(reading)
