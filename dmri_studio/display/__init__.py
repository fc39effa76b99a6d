"""Layers as pixels and lines, for the window and the report alike. No Qt and no OpenGL."""
