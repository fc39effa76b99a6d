"""How good a scan is."""
