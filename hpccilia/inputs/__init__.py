"""From a job and the files that it names to a ciliate and its starting state."""
