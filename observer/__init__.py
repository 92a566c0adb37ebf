"""What stands outside the protocol: the history, the gap, the stop rule and the diagnosis."""
