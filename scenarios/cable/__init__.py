"""The physics: twisted pairs, their crosstalk, profiles, and from those a binder's problem.

It may import the problem's own files, and none of the readers.
"""
