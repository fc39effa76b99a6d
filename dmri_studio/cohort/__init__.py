"""One study replayed on many subjects."""
