"""A slave macro or a Python file as the model of a fit."""
