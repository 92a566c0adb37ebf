"""Argument parsing and printing. It may import every other folder, and none imports it."""
