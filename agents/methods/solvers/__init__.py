"""How an approximation is minimised on each tone, and how the dual meets the budget.

`solver.py` has the interface and lists the solvers. It may import the rest of `methods`.
"""
