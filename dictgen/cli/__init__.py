"""The commands. Each imports its work when it runs, so that all start quickly."""
