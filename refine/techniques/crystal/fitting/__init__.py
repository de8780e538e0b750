"""Refining a structure from its file: `fit powder` and `fit pdf`."""
