"""Model functions: pure functions of arrays."""
