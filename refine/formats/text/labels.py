"""The labels of a plot's axes, from the headings of the columns."""

from collections.abc import Mapping

from refine.base.datasets import PLAIN_AXES, PlotAxes
from refine.formats.text.table import IndexedTable


def axes_of(table: IndexedTable, columns: Mapping[str, int]) -> PlotAxes:
    """`columns` are those of x, y and any z. An axis whose column has no name keeps its label."""
    x, y, z = (table[columns[role]].label if role in columns else "" for role in "xyz")
    return PlotAxes(x_label=x or PLAIN_AXES.x_label, y_label=y or PLAIN_AXES.y_label, z_label=z)
