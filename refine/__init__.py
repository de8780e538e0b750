"""Least-squares refinement driven by REFINE's command language."""
