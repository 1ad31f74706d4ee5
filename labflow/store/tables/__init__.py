"""Every table. Importing this package registers them all with `schema.metadata`."""

from labflow.store.tables import audit, bench, imports, review

__all__ = ["audit", "bench", "imports", "review"]
