"""Models of the diffusion signal."""
