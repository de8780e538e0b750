"""Positron lifetimes: the function `pals`, and fits from PALSfit's control files."""
