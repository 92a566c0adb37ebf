"""The tables and figures of Tsiaflakis and Glineur, computed again."""
