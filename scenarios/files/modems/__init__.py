"""What modems tell of a line, tone by tone. `forms.py` lists the forms, and each has a file.

It may import the rest of `files`, and `cable`.
"""
