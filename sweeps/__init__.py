"""Grids of runs: the study, its folder, its statistics and their report."""
