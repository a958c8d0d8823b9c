"""A module for each mission."""
