"""The world: cables, profiles, binders, the problem arrays, readers and built-ins."""
