"""Reports and quotes, their msgpack form, schedules, links, triggers and codecs.

It imports no other folder.
"""
