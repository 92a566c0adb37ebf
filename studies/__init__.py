"""What is made of many runs, or beside them: sweeps, references, reports and the paper's results.

It may import `engines` and the core folders, and reaches Ray only through `engines`. Inside,
imports point down this list: `paper` and `region.py`; `reports`; `sweeps`, `solvers` and
`stability`.
"""
