"""What a run or a solver gives back, with its tables and its figures."""
