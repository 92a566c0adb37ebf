"""When lines join or leave the binder, and when their weights change."""
