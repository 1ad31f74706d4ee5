"""Holding the tables, the log and the rule against each other."""
