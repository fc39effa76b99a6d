"""Statistics of groups of people."""
