"""Astronomy and choices, with no SQL: ephemeris, windows, plans and schedules."""
