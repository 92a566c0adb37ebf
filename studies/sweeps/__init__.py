"""Grids of runs: the study, its folder, and measures over seeds.

It imports no other folder of `studies`.
"""
