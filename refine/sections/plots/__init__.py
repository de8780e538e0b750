"""Plots: REFINE's of a fit, and KUPLOT's of its data sets."""
