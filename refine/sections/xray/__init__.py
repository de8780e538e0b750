"""X-ray spectra: OGIP files, and folding a model through their response."""
