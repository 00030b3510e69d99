"""A simulation that steps in memory (`simulation.py`), and the loop that runs one in a directory (`loop.py`)."""
