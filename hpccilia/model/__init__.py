"""The filament oscillator model: beats, forces and kinematics. No jobs, no MPI and no files."""
