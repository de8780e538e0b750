"""The command language. Knows no section and no physics."""
