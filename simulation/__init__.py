"""The timed and the replayed loop, and the result and the advice that they end with."""
