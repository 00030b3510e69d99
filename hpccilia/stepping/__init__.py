"""The time schemes, which take a state and its motion to the next.

`schemes.py` names them and chooses the even step. `control.py` takes that step, and `adaptive.py` cuts it where needed.
"""
