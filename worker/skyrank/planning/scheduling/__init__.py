"""Timed schedules: which fields, in what order, and what each adds."""
