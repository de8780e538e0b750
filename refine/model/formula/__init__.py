"""A formula as people write it: its tree, how it is read, and the model that it makes."""
