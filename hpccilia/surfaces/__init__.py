"""The surfaces that cilia stand on: their geometry, placement and Green's functions."""
