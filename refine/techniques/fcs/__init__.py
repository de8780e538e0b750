"""Fluorescence correlation: its files, the model functions and starting values."""

from refine.base.datasets import PlotAxes

AXES = PlotAxes("fcs", "lag time τ (s)", "G(τ)", log_x=True)
