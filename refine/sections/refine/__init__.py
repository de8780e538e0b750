"""REFINE: data, parameters and the fit."""
