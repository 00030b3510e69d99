"""Periodic orbits by Newton–Krylov shooting, their multipliers, and their branches."""
