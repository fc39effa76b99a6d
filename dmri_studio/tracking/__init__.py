"""Streamlines, fast marching, and choosing among tracts."""
