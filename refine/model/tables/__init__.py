"""Data as tables: columns by name, rows by condition, groups, and the equations between them."""
