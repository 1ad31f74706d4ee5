"""Tables, engine set-up and the audit chain."""
