"""The measures of a run, their medians with intervals, and their ratios to a baseline."""
