"""The update routine and what it works on: hosts, binder, network, journal and counts.

A line's actor imports this folder, so it loads no heavy library.
"""
