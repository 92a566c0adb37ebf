"""The tables and figures of a sweep, made for a paper."""
