"""Orders from a LIMS, and results on their way to it."""
