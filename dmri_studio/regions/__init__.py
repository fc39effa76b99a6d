"""Making and changing regions."""
