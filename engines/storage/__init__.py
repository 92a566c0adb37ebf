"""Run folders, checkpoints and exports, and the migration of earlier formats.

It may import `routine` and `plugins`. Every file is written atomically, and none is unpickled.

A checkpoint holds our records under the names in `names.py`, so a class or a field is renamed by
changing its entry there. A record that gains or loses a field needs a new `FORMAT` in `state.py`,
and a migration in `migrations`.
"""
