"""A fit's result as text, JSON and HTML."""
