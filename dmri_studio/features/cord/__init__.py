"""Cord."""
