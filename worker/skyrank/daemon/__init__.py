"""Threads and their wiring. What each does to an event is in `skyrank.events`."""
