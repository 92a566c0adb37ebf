"""Cables, profiles, the arrays of a problem, and the readers of users' files.

It imports no other folder.
"""
