"""All that imports Ray: the launcher, the nodes, the actors, and the free run.

It may import every other folder of `engines`, but not the ways in.
"""
