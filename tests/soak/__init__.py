"""A long run under random faults."""
