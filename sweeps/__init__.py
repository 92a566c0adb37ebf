"""Grids of runs: the study, its folder, its measures and their intervals."""
