"""Mobility engines: the velocities that forces on the cilia and the shell give them."""
