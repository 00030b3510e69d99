"""Measures of coordination, propulsion and flow: arrays in, numbers out."""
