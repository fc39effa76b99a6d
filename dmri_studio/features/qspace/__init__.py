"""Qspace."""
