"""The commands of REFINE: they define a fit, run it, and work with its result."""
