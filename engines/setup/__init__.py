"""Settings are checked and become a plan: what each line, link and schedule will be.
This is also where it shows whether they fit into memory.

It may import `routine` and `plugins`. It starts nothing and writes nothing.
"""
