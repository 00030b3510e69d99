"""The `images` engine: the no-slip surface is part of the Green's function, so only the cilia carry unknowns."""
