"""KUPLOT: numbered data sets."""
