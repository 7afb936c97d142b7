"""What to test and what can go wrong: tests, tolerances and faults."""
