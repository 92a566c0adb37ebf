"""The board of latest reports, and the quotes made from it."""
