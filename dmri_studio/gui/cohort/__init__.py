"""The window of a cohort or a table."""
