"""Many fits that differ only in their data: the pixels of a map, or the groups of a table."""
