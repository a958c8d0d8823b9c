"""The input broker: reading it, and filling it for a replay."""
