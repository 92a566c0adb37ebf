"""Whether a run can rest at a point: by linear equations, or by nudging a real run.

It imports no other folder of `studies`.
"""
