"""Runs: `run.py`, `replay.py` and `tasks.py` are the ways in, and the folders do the work.

It may import the four core folders. Inside, imports point down this list: the ways in; `cluster`
and `remedies.py`; `simulation`; `setup` and `storage`; `routine`; `plugins`, `result.py` and
`monitor.py`.
"""
