"""A stored run, and what can be measured from it."""
