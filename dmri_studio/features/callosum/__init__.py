"""Callosum."""
