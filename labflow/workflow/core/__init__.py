"""What all commands share: the session, roles, states, records and the checks on what users give."""
