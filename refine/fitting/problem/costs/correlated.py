"""Correlated errors: χ² = rᵀC⁻¹r (Aitken 1936).

With C = LLᵀ, the residuals L⁻¹r are independent. The values are those which would leave such
residuals, so that an ordinary χ² can compare them with the data.
"""

from collections.abc import Callable

from refine.base.arrays import Array
from refine.fitting.job import Partials
from refine.fitting.problem.costs.base import Cost, Layer


class Correlated(Layer):
    def __init__(self, inner: Cost) -> None:
        super().__init__(inner)
        sets = enumerate(self.sample.observations)
        self._roots = {k: each.correlation_root for k, each in sets if each.correlation is not None}

    def values(self, curve: Array, full: Array) -> Array:
        return self._with_residuals(self._whitened, self.inner.values(curve, full))

    def derivatives(self, curve: Array, full: Array, partials: Partials) -> Partials:
        return {
            i: {k: self._whitened(k, d) if k in self._roots else d for k, d in by_set.items()}
            for i, by_set in self.inner.derivatives(curve, full, partials).items()
        }

    def curve_with(self, curve: Array, values: Array) -> Array:
        return self.inner.curve_with(curve, self._with_residuals(self._correlated, values))

    def _with_residuals(self, change: Callable[[int, Array], Array], values: Array) -> Array:
        changed = values.copy()
        for k in self._roots:
            part = self.parts[k]
            changed[part] = self.y[part] - change(k, self.y[part] - values[part])
        return changed

    def _whitened(self, k: int, residuals: Array) -> Array:
        from scipy.linalg import solve_triangular

        sigma, root = self._sigma(k), self._roots[k]
        return sigma * solve_triangular(root, residuals / sigma, lower=True, check_finite=False)

    def _correlated(self, k: int, residuals: Array) -> Array:
        return self._sigma(k) * (self._roots[k] @ (residuals / self._sigma(k)))

    def _sigma(self, k: int) -> Array:
        assert self.sigma is not None
        return self.sigma[self.parts[k]]
