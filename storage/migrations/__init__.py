"""What an earlier release stored becomes today's. `upgrade.py` is the way in."""
