"""Many curves with one model, fitted together in arrays with a row for each.

This is quick, and only serves the curves for which all is plainly well: those for which the
minimiser would find the same values and give no warning. It says which those are.
"""
