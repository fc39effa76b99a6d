"""A study: layers, the steps that made them, undo, and the saved file."""
