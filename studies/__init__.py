"""What is done with runs: sweeps, the paper's tables, reference solvers and reports."""
