"""From the text or object of a plug-in to a checked callable, with its state and its identity.

Of `engines` it imports nothing else. Only this folder imports a user's code.
"""
