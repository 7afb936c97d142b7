"""Simulation after test: finding faults by fitting the netlist to one board's readings."""
