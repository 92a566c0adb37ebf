"""The centralised solvers, which see the whole problem. `reference.py` lists them.

It imports no other folder of `studies`.
"""
