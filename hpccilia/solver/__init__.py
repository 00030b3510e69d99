"""The linear solve that gives a state its motion.

`system.py` guesses the solution from earlier ones (`guesses.py`), checks the guess with one product of the engine's
matrix, and has GMRES correct it. While guesses prove good, `checks.py` lets some go unchecked.
"""
