"""Fluorescence correlation: ConfoCor files, the model functions and starting values."""
