"""Generated labs, for trying labflow out."""
