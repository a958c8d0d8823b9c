"""The loops that rank, download and deliver."""
