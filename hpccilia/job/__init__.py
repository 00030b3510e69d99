"""What users write: the job file, and the tables of numbers that it names."""
