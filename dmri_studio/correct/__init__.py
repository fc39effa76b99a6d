"""Correcting noise, ringing, motion and distortion."""
