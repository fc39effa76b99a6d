"""Microstructure: q-space, axon diameters, and protocols for them. Lengths are in µm and times in ms."""
