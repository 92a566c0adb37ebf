"""What follows convergence: the final step under a hard cap, and the loading of whole bits."""
