"""The pages and the JSON API: a read-only view of the database, in a process of its own."""

from skyrank.web.server import serving

__all__ = ["serving"]
