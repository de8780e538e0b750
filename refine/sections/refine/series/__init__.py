"""One fit repeated on many files, and what is done with its results."""
