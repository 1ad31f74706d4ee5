"""The columns beside a result: what their headings promise, what their cells say, and what follows for the row."""
