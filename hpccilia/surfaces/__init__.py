"""The surfaces that cilia stand on: their geometry, placement, Green's functions and outlines."""
