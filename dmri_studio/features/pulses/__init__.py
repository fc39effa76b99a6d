"""Pulses."""
