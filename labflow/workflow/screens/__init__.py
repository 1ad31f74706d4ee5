"""Queries and commands that only the web screen and the API need."""
