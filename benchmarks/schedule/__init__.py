"""Schedules from skyrank, gwemopt and tilepy, scored by one judge."""
