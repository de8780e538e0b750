"""Finding a table of numbers in a text file, and what its columns mean."""
