"""The saddle-point system, its preconditioners, and the time steppers."""
