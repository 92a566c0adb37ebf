"""Run folders, checkpoints and exports, and the migration of earlier formats.

It may import `routine` and `plugins`. Every file is written atomically, and none is unpickled.
"""
