"""Commands that work in every section."""
