"""Scripts for people who change the code."""
