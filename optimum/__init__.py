"""The centralised solvers, which see the whole problem: the best solution, and its proof."""
