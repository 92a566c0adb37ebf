"""The timed and the replayed loop, the observer with its gap, and what follows convergence.

It may import `setup`, `storage` and the folders under them. It knows nothing of Ray.
"""
