"""Axons."""
