"""JCAMP-DX, the exchange format of spectroscopy (McDonald and Wilks, 1988)."""
