"""The minimiser: arrays in, result out. Knows no macro, file or terminal."""
