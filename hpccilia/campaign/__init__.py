"""Sweeps as campaigns: their manifest, their SLURM scripts, and running them here."""
