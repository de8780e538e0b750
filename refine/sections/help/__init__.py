"""The `help` command and the reference page, both made from the declarations."""
