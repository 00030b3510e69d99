"""The linear solve that gives a state its rates."""
