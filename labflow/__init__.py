"""Pooled testing with quantitative assays, run at the bench."""
