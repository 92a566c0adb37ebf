"""The release. Stored files name it, and every node of a cluster must have the same."""

__version__ = "0.6.0"
