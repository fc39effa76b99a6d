"""The values that every other package shares: grids, images, series, regions and tracts."""
