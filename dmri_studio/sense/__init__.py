"""Parallel imaging: planning it, its noise, and unfolding."""
