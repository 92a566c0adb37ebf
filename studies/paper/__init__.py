"""The tables and figures of Tsiaflakis and Glineur, computed again.

It may import `reports`, `sweeps` and `solvers`.
"""
