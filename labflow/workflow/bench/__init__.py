"""A technician's commands: protocols, intake, pooling, mixing and entry."""
