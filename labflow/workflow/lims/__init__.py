"""Orders from the LIMS, and the outbox that carries results back."""
