"""Whether a run can rest at a point: IASB1's equations, linearised there.

It imports no other folder of `studies`.
"""
