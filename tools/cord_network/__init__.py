"""Training the networks that find and outline the cord. See docs/cord.md."""
