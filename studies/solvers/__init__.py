"""The centralised best known solutions, which see the whole problem. `reference.py` lists them.

It imports no other folder of `studies`.
"""
