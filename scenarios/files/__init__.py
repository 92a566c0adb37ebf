"""The readers of users' files: lists, workbooks, MATLAB, arrays, channels and modems.

It may import `cable` and the problem's own files.
"""
