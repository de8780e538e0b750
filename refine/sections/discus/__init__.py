"""DISCUS: structures and their scattering."""

from refine.language.declarations import Section

DISCUS = Section("discus", "Structures: read them, cut them to shape, compute their scattering.")
