"""Simulation before test: matching readings against a dictionary."""
