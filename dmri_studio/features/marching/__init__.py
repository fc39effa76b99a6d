"""Marching."""
