"""The filament oscillator model: beats, forcing, placement and kinematics. No MPI and no files."""
