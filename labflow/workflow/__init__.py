"""The lab's commands and queries, each in one transaction. `Lab` gathers them."""
