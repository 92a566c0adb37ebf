"""The timed loop, and the observer with its gap.

It may import `setup`, `storage` and the folders under them. It knows nothing of Ray.
"""
