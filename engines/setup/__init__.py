"""Settings are checked and become a plan: what each line, link and schedule will be.

It may import `parts` and `plugins`. It starts nothing and writes nothing.
"""
