"""Running ngspice."""
