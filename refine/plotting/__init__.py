"""Figures. Importing a module from here loads matplotlib, so do it late."""
