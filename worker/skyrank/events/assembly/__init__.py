"""A Result, put together from `ranking` and `planning`."""
