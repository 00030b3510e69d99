"""Whether a stored run is converged: trials from its last state, each finer in one respect, and how they differ."""
