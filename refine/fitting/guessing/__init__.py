"""Starting values from the data alone. A fit from them gives the result; nothing here does."""
