"""The functions, commands and file formats of positron lifetimes."""
