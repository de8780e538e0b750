"""The result that the Python API hands out: the fit's numbers, and ways to show and use them."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from refine.base.errors import RefineError
from refine.fitting import result as core
from refine.fitting.solution import Solution
from refine.python_wording import worded
from refine.reports.result_file import entry
from refine.reports.text import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from refine.plotting.options import Ends, Legend, Log, Size


class FitResult(core.FitResult):
    """One fit. Check `converged` and `warnings` first.

    Its attributes are the keys of the result file. `parameters[name]` has `value`, `sigma`,
    `status`, `at_bound`, `interval`, `interval_level` and `posterior`; `covariance` and
    `correlation` are arrays in the order of `correlated`; `datasets[k]` has `model` and
    `residuals`.
    """

    # Not among its attributes, since a model may not survive pickling, and the numbers must.
    __slots__ = ("_solution",)

    @classmethod
    def of(
        cls, result: core.FitResult, solution: Solution | Callable[[], Solution] | None = None
    ) -> "FitResult":
        if not isinstance(result, cls):
            result = cls(**{field.name: getattr(result, field.name) for field in fields(result)})
        if solution:
            object.__setattr__(result, "_solution", solution)
        return result

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"datasets": tuple(self.datasets)}

    @property
    def _fitted(self) -> Solution | None:
        found = getattr(self, "_solution", None)
        return found() if callable(found) else found

    def predict(
        self,
        x: Any = None,
        *,
        y: float | None = None,
        sigma: float | None = None,
        dataset: int = 1,
        level: float | None = None,
    ) -> core.Prediction:
        """The curve at x, by default the data's: `.y`, its `.sigma`, and new data's `.scatter`.

        If the formula names columns, x is a dict or a data frame with their values, such as
        `{"conc": 0.5, "inhibitor": 2}`. Groups are the data sets, of which `dataset` chooses one.

        With a `level` in percent, `.low` and `.high` are the limits of the curve, and
        `.scatter_low` and `.scatter_high` those of a new measurement. For complex data, the real
        and imaginary parts of each number belong to those of y.

        With `y`, and perhaps its `sigma`, the curve is read backwards: `.x` holds each place where
        it has that value, and the σ and limits are those of x. Read `.warnings` too.
        """
        from refine.fitting.given_points import predict_at

        if self._fitted is None:
            raise RefineError("a stored result has no model to predict with. Run the fit again.")
        found = predict_at(replace(self._fitted, result=self), x, y, sigma, dataset, level)
        return replace(found, warnings=tuple(map(worded, found.warnings)))

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the result file."""
        return entry(self)

    def figure(
        self,
        kind: str = "fit",
        names: Sequence[str] = (),
        *,
        log: "Log | None" = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        title: str | None = None,
        band: bool | float = False,
        components: bool | None = None,
        size: "Size | None" = None,
        dataset: int | None = None,
        xrange: "Ends | None" = None,
        yrange: "Ends | None" = None,
        residuals: bool = True,
        overlay: bool | None = None,
        colors: Sequence[Any] | None = None,
        legend: "Legend | None" = None,
    ) -> "Figure":
        """Data, model and residuals, as a matplotlib figure. It shows itself in a notebook.

        The options are those of the command `plot`: `log` is "x", "y", "xy" or "none", `band` is
        True or a level in percent, and `size` is "column", "page" or (width, height) in cm. A range
        is (low, high), with None for an open end. `legend` is False, a place such as "upper left",
        or a list of labels. An option that cannot be honoured gives a warning.

        The other kinds are "correlation", "interval" and "sample" (the corner plot). The last two
        take names, as in `figure("sample", ["a", "b"])`, and compute what the result lacks.
        """
        from refine.plotting.options import PlotOptions
        from refine.plotting.result_figures import result_figure

        options = PlotOptions(
            log,
            xlabel,
            ylabel,
            title,
            band,
            components,
            size,
            dataset,
            xrange,
            yrange,
            residuals,
            overlay,
            colors,
            legend,
        )
        return result_figure(self, self._fitted, kind, names, options)

    def __repr__(self) -> str:
        return "\n".join([report(self).strip("\n"), *(f" Warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        from refine.reports.html_page import fit_image
        from refine.reports.html_tables import result_html

        return result_html(self) + fit_image(self, self._fitted)
