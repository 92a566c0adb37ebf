"""Figures, tables and the HTML page. Only drawing and wording happen here.

It may import `sweeps`, `solvers` and `stability`, for the results that they give.
"""
