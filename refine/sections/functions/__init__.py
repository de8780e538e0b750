"""Functions for expressions."""
