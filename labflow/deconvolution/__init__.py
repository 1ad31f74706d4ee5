"""Readings, protocols, risk scores and the pooling rule. Pure: no I/O, no SQL, no numpy."""
