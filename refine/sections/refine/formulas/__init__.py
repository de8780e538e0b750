"""`fit`: a formula, peaks or decays, with no slave macro and no starting values."""
