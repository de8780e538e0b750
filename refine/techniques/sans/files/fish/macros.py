"""A FISH model as the lines of a main macro and of a slave macro."""

from collections.abc import Iterator
from dataclasses import dataclass

from refine.base.errors import RefineError
from refine.techniques.sans.files.fish import constraints
from refine.techniques.sans.files.fish.algebra import grouped, total
from refine.techniques.sans.files.fish.curves import Curve, records_of
from refine.techniques.sans.files.fish.models import Model, Record
from refine.techniques.sans.files.fish.sizes import radius_step
from refine.techniques.sans.files.fish.terms import unsupported

_NEVER_REFINED = (5, 15, 88)
"""Priors, smearing and the choice of a data set."""
_UNIT, _ERRORS, _COUNTS, _LOGARITHM = range(4)
"""FISH's weights."""
_COMMENT_COLUMN = 52


@dataclass(frozen=True)
class _Prior:
    parameter: Record
    value: Record
    weight: Record


class Translation:
    """Making one raises `RefineError` for whatever in the model is unsupported.

    `measured` is the KUPLOT set with the first data set's measured background; the others follow.
    """

    def __init__(self, model: Model, datasets: int, measured: int | None = None) -> None:
        self.model = model
        self.curves = [Curve(model, measured and measured + k) for k in range(datasets)]
        for dataset, curve in enumerate(self.curves, start=1):
            curve.read(records_of(model, dataset), dataset)
        self.constrained = constraints.ties(model)
        self.ties = constraints.in_order(model, self.constrained | self._mean_radii())
        self.free = [
            each
            for each in model.records
            if each.free and each.model not in _NEVER_REFINED and each.position not in self.ties
        ]
        self.priors = list(self._priors())
        self.slave = [*_in_kuplot(*self._model_curves(), enter="branch kuplot"), "finished"]

    def _mean_radii(self) -> dict[int, str]:
        """Outside the average over sizes, a varied radius stands at its mean."""
        means: dict[int, str] = {}
        for curve in self.curves:
            if curve.shells and curve.layered:
                varied = curve.shells.varied
                if varied.position in self.constrained:
                    raise RefineError(
                        f"{varied.place}: model 6 varies this radius, so no constraint may set it. "
                        "Give the flag -2 to the radius that is to vary."
                    )
                means.setdefault(varied.position, curve.layered.mean)
        return means

    def _priors(self) -> Iterator[_Prior]:
        records = iter(each for each in self.model.records if each.model == 5)
        for value in records:
            if value.type >= 0:
                raise unsupported(value)
            weight = next(records, None)
            if not weight or weight.type != value.type or -value.type > len(self.model.records):
                raise RefineError(
                    f"{value.place}: a prior on parameter J takes two lines of model 5 and type "
                    "-J, with its value and its weight."
                )
            parameter = self.model.records[-value.type - 1]
            if weight.value > 0 and (parameter in self.free or parameter.position in self.ties):
                yield _Prior(parameter, value, weight)

    @property
    def uses_errors(self) -> bool:
        return self.model.weights in (_ERRORS, _LOGARITHM)

    def setup(self) -> Iterator[str]:
        """What the main macro does between loading the data and running the fit."""
        yield from self._parameters()
        yield from self._weights()
        if self.priors:
            yield from self._prior_data()

    def _parameters(self) -> Iterator[str]:
        records = self.model.records
        for record in records:
            if record.position not in self.ties:
                damp = f", damp:{record.flag!r}" * (record.flag < 1)
                status = damp if record in self.free else ", status:fixed"
                yield _labelled(f"newparam {record.name}, value:{record.value!r}{status}", record)
        for position, formula in self.ties.items():
            yield _labelled(f"newparam P_{position}, tie:{formula}", records[position - 1])
        further = {name: tie for curve in self.curves for name, tie in curve.ties.items()}
        yield from (f"newparam {name}, tie:{tie}" for name, tie in further.items())

    def _weights(self) -> Iterator[str]:
        weights, stride = self.model.weights, self.model.stride
        yield "set statistic, chi2"
        yield f"set weights, {'unit' if weights == _UNIT else 'data'}"
        yield "set errors, scaled, extra:2"
        for dataset in range(1, len(self.curves) + 1):
            data, option = _data(dataset), f", dataset:{dataset}" * (dataset > 1)
            if weights == _COUNTS:
                yield "# The weights are 1/I."
                yield from _in_kuplot(f"func sqrt(max(y[{data}], 0)), {data}")
                yield f"sigma kuplot, n[1]{option}"
            if stride > 1:
                yield f"# One point in {stride} is fitted."
                yield "variable integer, fish_point"
                yield f"do fish_point = 1, np[{data}]"
                yield f"  if (mod(fish_point - 1, {stride}) > 0) then"
                yield f"    exclude x[{data},fish_point], x[{data},fish_point]{option}"
                yield "  endif"
                yield "enddo"

    def _prior_data(self) -> Iterator[str]:
        lines = [f"func 0, 1, {len(self.priors)}, 1"]
        for k, prior in enumerate(self.priors, start=1):
            lines += [f"y[n[1],{k}] = sqrt({prior.weight.name})*{prior.value.name}"]
            lines += [f"dy[n[1],{k}] = 1"]
        yield "# The priors are one more data set: each value times the root of its weight."
        yield from _in_kuplot(*lines)
        yield f"data kuplot, n[1], dataset:{len(self.curves) + 1}"

    def _definitions(self, curve: Curve) -> Iterator[str]:
        """A model 6 that serves several data sets is defined anew with the shells of each."""
        for each in curve.distributions:
            shells = curve.shells if each is curve.layered else None
            yield each.command + (shells.options(self.model, self.ties) if shells else "")

    def _model_curves(self) -> Iterator[str]:
        count, smeared = len(self.curves), any(curve.smearing for curve in self.curves)
        if not smeared and any(each.model == 15 for each in self.model.records):
            yield "# The model's smearing is off. To smear, use 'fishsmear' or 'smear'."
        # The last sets must be the model, so all smearing comes before any background is added.
        for dataset, curve in enumerate(self.curves if smeared else (), start=1):
            yield from self._definitions(curve)
            arguments = f"{total(curve.intensity)}, {_data(dataset)}"
            yield (
                f"fishsmear {arguments}, {curve.smearing}"
                if curve.smearing
                else f"func {arguments}"
            )
        for dataset, curve in enumerate(self.curves, start=1):
            if smeared:
                intensity = ["y[n[1]]" if count == 1 else f"y[n[1] - {count - 1}]"]
            else:
                intensity = curve.intensity
                yield from self._definitions(curve)
            data = _data(dataset)
            formula = f"{curve.scale}*{grouped(total(intensity + curve.background))}"
            if self.model.weights == _LOGARITHM:
                yield "# A fit of ln I: this curve differs from the data by I ln(model/I)."
                formula = f"y[{data}]*(1 + ln(abs({formula}/(y[{data}] + (y[{data}] == 0)))))"
            yield f"func {formula}, {data}"
        if self.priors:
            terms = (
                f"(r[0] == {k})*sqrt({prior.weight.name})*{prior.parameter.name}"
                for k, prior in enumerate(self.priors, start=1)
            )
            yield f"func {total(terms)}, {_data(count + 1)}"

    def remarks(self) -> Iterator[str]:
        """What a reader of the result must know, above all where it departs from FISH's."""
        model = self.model
        if any(curve.layered for curve in self.curves):
            yield (
                "The sizes are integrated over their whole range. FISH leaves out those below its "
                f"step, {radius_step(model):g}, and above its largest radius."
            )
        varied = {curve.shells.varied for curve in self.curves if curve.shells}
        if varied:
            names = ", ".join(each.name for each in model.records if each in varied)
            yield f"The radii that vary ({names}), and all that is tied to them, are at their mean."
        worms = (each for each in model.records if each.kind in ("14/71", "14/81"))
        spreads = [each for worm in worms for each in model.records[worm.position + 5 :][:1]]
        if any(each.value or each.free or each.tied for each in spreads):
            yield (
                "As in FISH, a worm's distribution of lengths weights P(Q) itself, so its mean is "
                "the z-average. The scale is 1 - (σ/mean)² times that of worms of one length."
            )
        if held := [each.name for each in model.records if each.free and each not in self.free]:
            yield f"Flagged as free, but of a kind that is never refined: {', '.join(held)}."
        if model.stride > 1:
            yield f"As the model asks, one point in {model.stride} is fitted."
        if model.weights == _COUNTS:
            yield "As the model asks, the weights are 1/I."
        if model.weights == _LOGARITHM:
            yield "As the model asks, ln I is fitted. The curve shown is I (1 + ln(model/I))."
        if self.priors:
            names = ", ".join(prior.parameter.name for prior in self.priors)
            yield f"The priors on {names} are data set {len(self.curves) + 1}."


def _data(dataset: int) -> str:
    return "F_DATA" if dataset == 1 else f"F_DATA_{dataset}"


def _in_kuplot(*lines: str, enter: str = "kuplot") -> list[str]:
    return [enter, *(f"  {line}" for line in lines), "exit"]


def _labelled(line: str, record: Record) -> str:
    return f"{line:<{_COMMENT_COLUMN}} ! {record.kind:<6} {record.label}".rstrip()
