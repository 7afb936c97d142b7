"""SPICE text as parts and blocks."""
