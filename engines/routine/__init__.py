"""The update routine and what it works on: hosts, binder, network, journal and counts.

It may import `plugins`. A line's actor imports this folder, so it needs NumPy and msgpack alone.
"""
