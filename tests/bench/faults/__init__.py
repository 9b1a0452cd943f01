"""The driver behind scripts/bench --faults."""
