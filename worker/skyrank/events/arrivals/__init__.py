"""From a message's bytes to its outcome."""
