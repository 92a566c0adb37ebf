"""Run folders, checkpoints and exports, and the migration of earlier formats.

Every file is written atomically, and none is unpickled.

A checkpoint holds our records under the names in `stored_names.py`. A record that gains or loses a
field needs a new `FORMAT` in `run_state.py`, and a migration in `migrations`.
"""
