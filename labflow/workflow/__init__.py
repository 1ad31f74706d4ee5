"""The lab's commands and queries, each a function that runs in one transaction. `Lab` gathers the public ones."""
