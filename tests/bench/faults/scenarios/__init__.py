"""One module for each fault. Each has a `run` that takes a trial and returns its figures."""
