"""The models of the library sasmodels, as functions of Q.

Given values that it cannot use, sasmodels passes over them or computes a curve of zeros. They are
reported here, since a fit would otherwise describe a model that was never computed.
"""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import DomainError, RefineError, import_extra, suggestion
from refine.techniques.sans.physics.compiling import compiled

Values = Mapping[str, Any]
"""By sasmodels' names. All are numbers but the kinds of distribution."""

DISTRIBUTIONS = "gaussian", "schulz", "lognormal", "uniform", "rectangle", "boltzmann"
_DISPERSITY = "_pd", "_pd_type", "_pd_n", "_pd_nsigma"
_ONLY_IN_2D = "orientation", "magnetic"
_MOST_PARTS = 10
_MOST_SIZES = 1_000_000
"""Of all distributions combined. With more, one curve would take minutes."""
_USUAL_SPREAD, _WIDEST_SPREAD = 0.1, 1.0
"""A search for starts begins at the first, and tries none above the second."""
_FEW_SIZES, _FEWEST_SIZES = (7, 2.5), (3, 1.6)
"""Its distributions have so many sizes, within so many widths. The second serves where a further
average blurs the fringes too, and multiplies the cost."""


def model_names() -> list[str]:
    return list(import_extra("sasmodels.core", "sans").list_models())


@cache
def find_model(name: str) -> "SasModel":
    """`name` may combine models, as in sphere@hardsphere+power_law."""
    known, name = model_names(), name.replace(" ", "")
    from sasmodels.core import load_model_info

    if len(parts := re.split("[+*@]", name)) > _MOST_PARTS:
        raise RefineError(f"at most {_MOST_PARTS} models can be combined.")
    for part in parts:
        if part not in known:
            advice = suggestion(part, known) or " 'sasmodel' alone lists its models."
            raise RefineError(f"sasmodels has no model '{part}'.{advice}")
    for term in re.split("[+*]", name):
        roles = [load_model_info(part).structure_factor for part in term.split("@")]
        if len(roles) > 1 and roles != [False, True]:
            factors = ", ".join(each for each in known if load_model_info(each).structure_factor)
            raise RefineError(
                f"'{term}' is not a form factor, then @, then a structure factor ({factors})."
            )
    try:
        return SasModel(name, load_model_info(name))
    except (TypeError, ValueError) as error:
        raise RefineError(f"sasmodels cannot combine '{name}': {error}.") from error


class SasModel:
    def __init__(self, name: str, info: Any) -> None:
        self.name = name
        self.info = info
        self._all = {each.name: each for each in info.parameters.call_parameters}
        self.parameters = {n: p for n, p in self._all.items() if p.type not in _ONLY_IN_2D}
        """Those that a curve I(Q) depends on."""
        self.sizes = [name for name in self.parameters if name in info.parameters.pd_1d]
        """The parameters that can have a distribution."""
        self._dispersities = {size + end: size for size in self.sizes for end in _DISPERSITY}

    @cached_property
    def _code(self) -> Any:
        return compiled(self.info)

    def check_name(self, name: str) -> None:
        if name in self._all or name in self._dispersities:
            return
        stem, dispersed, _ = name.partition("_pd")
        if dispersed and stem in self._all and stem not in self.sizes:
            advice = f" Only these can have a distribution: {', '.join(self.sizes) or 'none'}."
        else:
            advice = suggestion(name, [*self.parameters, *self._dispersities])
            advice += f" 'sasmodel {self.name}' lists its parameters."
        raise RefineError(f"{self.name} has no parameter '{name}'.{advice}")

    def completed(self, values: Values) -> Values:
        """The values, checked, and with what sasmodels must be told of each distribution."""
        from sasmodels.weights import DISTRIBUTIONS as KINDS

        for name in values.keys() & self.parameters.keys():
            _check_value(self.parameters[name], values[name])
        whole = {n: v for n, v in values.items() if n in self.parameters or n in self._dispersities}
        counts = []
        for size in self.sizes:
            if (spread := values.get(f"{size}_pd", 0)) < 0:
                raise DomainError(f"{size}_pd is σ/mean, which cannot be {spread:g}.")
            if spread:
                # Left to itself, the library's function would take a single size.
                usual = KINDS[values.get(f"{size}_pd_type", "gaussian")].default
                count = whole.setdefault(f"{size}_pd_n", usual["npts"])
                reach = whole.setdefault(f"{size}_pd_nsigma", usual["nsigmas"] or 1)
                if count < 2 or count % 1 or reach <= 0:
                    raise RefineError(
                        f"{size}_pd_n is a whole number from 2 up, and {size}_pd_nsigma is above 0."
                    )
                counts.append(count)
        if math.prod(counts) > _MOST_SIZES:
            raise RefineError(
                f"these distributions combine to {math.prod(counts):.3g} sizes; the limit is "
                f"{_MOST_SIZES:,}. Give fewer points with NAME_pd_n:."
            )
        return whole

    def usual(self, name: str) -> tuple[float, float, float] | None:
        """A typical value and the limits, unless the name is no parameter that a fit could vary."""
        if name.endswith("_pd"):
            return _USUAL_SPREAD, 0.0, math.inf
        if (each := self.parameters.get(name)) is None:
            return None
        return float(each.default), float(each.limits[0]), float(each.limits[1])

    def rough_intensity(self, values: Values, q: Array, longest: float) -> Array:
        """With few sizes, for a search for starts. NaN for values that are undefined or absurd.

        An average over orientations costs in proportion to the sizes, so those end at `longest`.
        """
        is_oriented = bool(self.info.parameters.orientation_parameters)
        lengths = [n for n in self.sizes if n in values and self.parameters[n].units == "Ang"]
        cut = {name: min(values[name], longest) for name in lengths if is_oriented}
        spread = [name for name in values if name.endswith("_pd")]
        count, reach = _FEW_SIZES if len(spread) + is_oriented == 1 else _FEWEST_SIZES
        few = {f"{name}_n": count for name in spread} | {f"{name}_nsigma": reach for name in spread}
        with suppress(DomainError):
            if all(values[name] <= _WIDEST_SPREAD for name in spread):
                return self.intensity(self.completed({**values, **cut, **few}), q)
        return np.full(len(q), np.nan)

    def without_effect(self, values: Values) -> Iterator[tuple[str, str]]:
        """The given names that sasmodels passes over, each with the reason."""

        def value(name: str) -> Any:
            return values.get(name, self._all[name].default)

        idle = {}
        for vector in self.info.parameters.kernel_parameters:
            if count := vector.length_control:
                for k in range(round(value(count)) + 1, vector.length + 1):
                    idle[f"{vector.id}{k}"] = f"{count} is {value(count):g}"
        for name, parameter in self._all.items():
            if parameter.type in _ONLY_IN_2D:
                idle[name] = "the curve is an average over all orientations, without magnetism"
            elif name.endswith("radius_effective_mode") and value(name):
                idle[name.removesuffix("_mode")] = f"the form factor gives it, unless {name} is 0"
            elif name == "case_num" and self.info.hidden:
                idle |= dict.fromkeys(self.info.hidden(value(name)), f"{name} is {value(name):g}")
        for name in values:
            size = self._dispersities.get(name)
            if reason := idle.get(size or name):
                yield name, reason
            elif size and f"{size}_pd" not in values:
                yield name, f"{size}_pd is not given"

    def intensity(self, values: Values, q: Array) -> Array:
        """I(Q) for `completed` values, with a scale of 1 and no background."""
        from sasmodels.direct_model import call_kernel

        kernel = self._code.make_kernel([q])
        try:
            with np.errstate(all="ignore"):
                curve = call_kernel(kernel, {**values, "scale": 1.0, "background": 0.0}, cutoff=0.0)
        # The models that are written in Python raise what they please.
        except (ArithmeticError, ValueError, IndexError, RuntimeError) as error:
            raise DomainError(f"sasmodels cannot compute {self.name}: {error}") from error
        for part in _parts(kernel):
            # After the intensities come the summed weight of the valid sizes, and three means.
            if not part.result[-4] > 0:
                condition = f" It needs {part.info.valid}." if part.info.valid else ""
                raise DomainError(f"{part.info.id} is undefined for these values.{condition}")
        return np.asarray(curve, dtype=float)


def _check_value(parameter: Any, value: float) -> None:
    low, high = parameter.limits
    if not low <= value <= high:
        raise DomainError(
            f"{parameter.name} is {value:g}, but sasmodels allows only {low:g} to {high:g}."
        )
    if (parameter.choices or parameter.is_control) and value % 1:
        raise RefineError(f"{parameter.name} is a whole number, not {value:g}.")


def _parts(kernel: Any) -> list[Any]:
    """The kernels of the single models within a sum or product."""
    if hasattr(kernel, "p_kernel"):
        return [kernel.p_kernel, kernel.s_kernel]
    if hasattr(kernel, "kernels"):
        return [part for each in kernel.kernels for part in _parts(each)]
    return [kernel]
