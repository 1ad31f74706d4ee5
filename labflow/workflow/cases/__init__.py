"""A case is a pool with its samples, or a lone sample. Here it is loaded, given readings and settled by the rule."""
