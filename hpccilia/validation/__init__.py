"""Published cases, computed afresh."""
