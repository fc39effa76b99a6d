"""Partial volume."""
