"""Whether a run can stay at a point: by linear equations, or by perturbing a real run."""
