"""Numbers from regions and tracts."""
