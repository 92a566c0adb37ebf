"""The HTML page of runs and sweeps, and the inspection of a modem's file."""
