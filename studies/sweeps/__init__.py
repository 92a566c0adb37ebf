"""Grids of runs: the study, its folder, and measures over seeds.

Of `studies`, it imports only `solvers`.
"""
