"""Small-angle scattering: its files, model functions, quadrature and smearing."""

from refine.base.datasets import PlotAxes

AXES = PlotAxes("sans", "Q", "I(Q)", log_x=True, log_y=True, resolution=True)
