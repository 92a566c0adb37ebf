"""What a line may have beyond the paper's. `part.py` has the interface, and `order.py` the list.

It may import the rest of `agents`, but not `line.py`.
"""
