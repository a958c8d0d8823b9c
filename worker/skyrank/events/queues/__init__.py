"""Work that waits in PostgreSQL: jobs, and messages to publish."""
