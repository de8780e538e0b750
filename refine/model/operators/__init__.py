"""Operators treat an argument as a function: integrals, roots and convolution.

Each gives exact derivatives, meets a stated accuracy, and does bounded work. Where it has no value
it gives NaN, and tells the `Context` why. Its operands may have any shapes that broadcast.
"""
