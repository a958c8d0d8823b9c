"""What telescopes have done, and what they are booked to do."""

from sqlalchemy import Boolean, Column, Table, Text
from sqlalchemy.dialects.postgresql import INT8MULTIRANGE

from skyrank.db.tables.columns import Time, flag, link, metadata, required, stamp

# Fields that are finished.
observations = Table(
    "observations",
    metadata,
    link("event_pk", "events", primary_key=True),
    Column("telescope", Text, primary_key=True),
    Column("field_id", Text, primary_key=True),
    stamp("recorded_at"),
)

# Single exposures.
visits = Table(
    "visits",
    metadata,
    link("event_pk", "events", primary_key=True),
    Column("telescope", Text, primary_key=True),
    Column("field_id", Text, primary_key=True),
    Column("time", Time, primary_key=True),
    Column("filter", Text),
)

closures = Table(
    "closures", metadata, Column("telescope", Text, primary_key=True), required("until", Time)
)

# One row for each schedule in an event's latest revision.
bookings = Table(
    "bookings",
    metadata,
    link("event_pk", "events", primary_key=True),
    Column("telescope", Text, primary_key=True),
    required("announced", Boolean),
    required("busy", INT8MULTIRANGE),  # Unix seconds
    required("spans_from", Time),  # when the event's first schedule began
    required("ends_at", Time, index=True),  # until then the event is live
    Column("repeat_at", Time),  # when the next span is to be issued
    Column("closed_until", Time),  # the closure that it allowed for
    flag("is_stale"),
)
