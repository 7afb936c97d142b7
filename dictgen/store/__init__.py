"""The dictionary on disk."""
