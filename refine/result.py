"""The result that the Python API hands out: the fit's numbers, and ways to show them."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from refine.fitting import result as core
from refine.reports.result_file import entry
from refine.reports.text import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FitResult(core.FitResult):
    """One fit. Check `converged` and `warnings` first.

    Its attributes are the keys of the result file. `parameters[name]` has `value`, `sigma`,
    `status`, `at_bound` and `interval`; `covariance` and `correlation` are arrays in the order of
    `correlated`; `datasets[k]` has `model` and `residuals`.
    """

    @classmethod
    def of(cls, result: core.FitResult) -> "FitResult":
        if isinstance(result, cls):
            return result
        return cls(**{field.name: getattr(result, field.name) for field in fields(result)})

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the result file."""
        return entry(self)

    def figure(self) -> "Figure":
        """Data, model and residuals, as a matplotlib figure."""
        from refine.plotting.fit_picture import fit_figure

        return fit_figure(self)

    def __repr__(self) -> str:
        return "\n".join([report(self).strip("\n"), *(f" Warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        from refine.reports.html_tables import result_html

        return result_html(self)
