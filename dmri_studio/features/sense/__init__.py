"""Sense."""
