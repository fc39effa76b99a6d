"""Midline."""
