"""One event's life, a transaction at a time, with no threads."""
