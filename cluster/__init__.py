"""All that imports Ray: the launcher, the nodes, the actors, and the free run."""
