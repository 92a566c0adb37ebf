"""One line: its approximation, per-tone solvers, dual bisection and step rule."""
