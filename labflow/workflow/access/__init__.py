"""Who may come in: accounts, logins and tokens."""
