"""Writing a fit as macros that repeat it."""
