"""The data of `refine.fit`: from the caller's arrays to the data sets of a fit."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from refine.base.datasets import EXCLUDED, Grid, Part
from refine.base.error_matrix import ErrorMatrix
from refine.base.errors import RefineError
from refine.base.from_arrays import from_arrays, like
from refine.base.measurements import measured
from refine.base.predictors import Predictors, is_named, shape_of
from refine.model.data import Background, Measurement


@dataclass(frozen=True, eq=False)
class Arrays:
    """The arguments that describe data, as the caller holds them."""

    x: Any
    y: Any
    sigma: Any = None
    xsigma: Any = None
    covariance: Any = None
    background: Any = None

    def sets(self) -> "list[Arrays]":
        """If y holds several data sets, each other argument is one for all, or one for each."""
        if not (count := self._number_of_sets()):
            return [self]
        columns = [_for_each(f.name, getattr(self, f.name), count) for f in fields(self)]
        return [Arrays(*each) for each in zip(*columns, strict=True)]

    def _number_of_sets(self) -> int:
        """0 if y is one curve or a grid."""
        if self._is_grid():
            return 0
        if isinstance(self.y, list | tuple) and self.y and all(map(_is_vector, self.y)):
            return len(self.y) if shape_of(self.y)[1:] != (1,) else 0
        shape = shape_of(self.y)
        fits_rows = shape_of(self.x) in (shape, shape[1:])
        return shape[0] if len(shape) == 2 and 1 not in shape and fits_rows else 0

    def _is_grid(self) -> bool:
        shape, x = shape_of(self.y), self.x
        is_pair = len(x) == 2 if isinstance(x, list | tuple) else shape_of(x)[:1] == (2,)
        if len(shape) != 2 or not is_pair or is_named(x):
            return False
        return [shape_of(axis) for axis in x] == [(n,) for n in shape]

    def flattened(self) -> "Arrays":
        """A column or a row vector counts as a plain array."""
        if self._is_grid():
            return self
        names = ("x", "y", "sigma", "xsigma", "background")
        return replace(self, **{name: _flattened(getattr(self, name)) for name in names})

    def parts(self) -> "list[tuple[Part, Arrays]]":
        """Complex data are two sets, and a real sigma holds for each."""
        if not np.iscomplexobj(self.y):
            return [("", self)]
        for name in ("xsigma", "covariance", "background"):
            if getattr(self, name) is not None:
                raise RefineError(
                    f"{name} cannot be used with complex y, whose parts it would link."
                )
        sigma = self.sigma
        sigmas = (np.real(sigma), np.imag(sigma)) if np.iscomplexobj(sigma) else (sigma, sigma)
        return [
            ("real", replace(self, y=np.real(self.y), sigma=sigmas[0])),
            ("imag", replace(self, y=np.imag(self.y), sigma=sigmas[1])),
        ]


@dataclass(frozen=True, eq=False)
class ArraySet:
    """One data set of the fit, and how it belongs to the caller's arrays."""

    measurement: Measurement
    number: int
    """Of the caller's set, from 1."""
    part: Part
    predictors: Predictors | None
    notes: tuple[str, ...]


def sets_of(given: Arrays, background_scale: float) -> list[ArraySet]:
    sets, found = given.sets(), list[ArraySet]()
    for number, whole in enumerate(sets, start=1):
        name = f"data {number}" if len(sets) > 1 else "data"
        try:
            for part, each in whole.flattened().parts():
                title = {"": name, "real": f"{name}, real part", "imag": f"{name}, imaginary part"}
                found.append(_set_of(each, title[part], number, part, background_scale))
        except RefineError as error:
            raise RefineError(f"data set {number}: " * (len(sets) > 1) + error.message) from None
        if found[-1].part:  # with one x for both parts, the function is called once
            real, imaginary = (each.measurement for each in found[-2:])
            imaginary = replace(imaginary, data=replace(imaginary.data, x=real.data.x))
            found[-1] = replace(found[-1], measurement=imaginary)
    return found


def _set_of(given: Arrays, name: str, number: int, part: Part, scale: float) -> ArraySet:
    x, y, sigma, shape = given.x, given.y, given.sigma, shape_of(given.y)
    if predictors := Predictors.of(x, shape[0]) if len(shape) == 1 else None:
        if given.xsigma is not None:
            raise RefineError("xsigma is unsupported with several predictors.")
        x = np.ma.masked_array(predictors.numbers, predictors.missing)
    if given.xsigma is not None and len(shape) == 2:
        raise RefineError("xsigma is unsupported for a grid.")
    reading = from_arrays(x, y, sigma, given.xsigma, name)
    data, shape = reading.data, reading.data.values.shape
    sigmas = covariance = background = None
    if part and not isinstance(data, Grid):
        data = replace(data, part=part)
    if predictors and not isinstance(data, Grid):
        data = replace(data, x=predictors.numbers, axes=replace(data.axes, x_label="point"))
    if sigma is not None and isinstance(data, Grid):
        errors = like(shape, sigma, "sigma", y)
        sigmas = data.with_values(np.where(errors.missing, EXCLUDED, errors.values))
    if given.covariance is not None:
        if sigma is not None:
            raise RefineError(
                "give sigma or covariance, but not both: the diagonal of the covariance already "
                "holds the variances."
            )
        covariance = ErrorMatrix.of(measured(given.covariance, "covariance").filled, name)
    if given.background is not None:
        counts = like(shape, given.background, "background", y)
        background = Background.of(
            data.with_values(np.where(counts.missing, 0.0, counts.values)), scale
        )
        data = data.with_values(np.where(counts.missing, np.nan, data.values))
    measurement = Measurement(data, 1.0, sigmas, covariance, background, warnings=reading.warnings)
    return ArraySet(measurement, number, part, predictors, reading.notes)


def _is_vector(values: Any) -> bool:
    return len(shape_of(values)) == 1


def _flattened(values: Any) -> Any:
    shape = shape_of(values)
    return np.ravel(values) if len(shape) == 2 and 1 in shape and not is_named(values) else values


def _for_each(name: str, values: Any, count: int) -> list[Any]:
    """A list with an entry for each set, or an array with a row for each, is shared out."""
    own_dimensions = 2 if name == "covariance" else 1
    if isinstance(values, list | tuple):
        are_numbers = all(
            each is not None and not shape_of(each) and not is_named(each) for each in values
        )
        if are_numbers and (name == "x" or len(values) != count):
            return [values] * count
    elif is_named(values) or len(shape_of(values)) <= own_dimensions:
        return [values] * count
    if len(values) != count:
        raise RefineError(f"y holds {count} data sets, but {name} has {len(values)} entries.")
    return list(values)
