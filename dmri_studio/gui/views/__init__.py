"""The slices and the 3D view."""
