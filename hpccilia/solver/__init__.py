"""The linear solve that gives a state its motion.

`system.py` guesses the solution from earlier ones (`guesses.py`), and checks the guess with one product of the engine's
matrix. `refinement.py` corrects it until a check passes. `shortcuts.py` decides where either may save work.
"""
