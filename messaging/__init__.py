"""Reports and quotes, their msgpack form, schedules, links, triggers and codecs."""
