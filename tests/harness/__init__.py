"""Real processes on loopback, for the tests, the soak and the benchmark. Rig is the way in."""
