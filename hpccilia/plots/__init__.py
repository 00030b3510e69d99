"""Figures, movies and the HTML report."""
