"""The ways into a run: `run.py`, `replay.py`, and `tasks.py` for many runs at once."""
