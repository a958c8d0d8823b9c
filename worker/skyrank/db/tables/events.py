"""Events, with their notices, maps and results."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSON, JSONB

from skyrank.db.tables.columns import Time, flag, key, link, metadata, required, stamp

# A map is one row of arrays, so that no query on it can be slowed by other maps.
skymaps = Table(
    "skymaps",
    metadata,
    key(),
    stamp("stored_at", index=True),
    required("bounds", ARRAY(BigInteger)),
    required("probdensity", ARRAY(Double)),
    required("cumulative", ARRAY(Double)),
    Column("distmu", ARRAY(Double)),
    Column("distsigma", ARRAY(Double)),
    Column("distnorm", ARRAY(Double)),
)

events = Table(
    "events",
    metadata,
    key(),
    required("event_id", Text),
    required("is_test", Boolean),
    required("source", Text),
    Column("event_time", Time, index=True),
    required("revision", Integer, server_default="0"),  # the latest; 0 before the first
    stamp("updated_at", index=True),
    required("aliases", ARRAY(Text), server_default="{}"),  # other ids that its notices gave it
    UniqueConstraint("event_id", "is_test"),
    Index("events_aliases", "aliases", postgresql_using="gin"),
)

notices = Table(
    "notices",
    metadata,
    key(),
    required("sha256", Text, unique=True),
    required("topic", Text),
    Column("partition", Integer),
    Column("offset", BigInteger),
    Column("sent_at", Time),  # the broker's timestamp
    stamp("received_at"),
    Column("drill", Text),  # the prefix that makes this a rehearsal's event
    required("outcome", Text, server_default="pending", index=True),
    Column("reason", Text),
    link("event_pk", "events", index=True),
    Column("parsed", JSON),  # the Notice, without its maps
    required("payload", LargeBinary),
    flag("is_report"),  # from a robot, and not from a mission
)

downloads = Table(
    "downloads",
    metadata,
    key(),
    link("notice_id", "notices", nullable=False, index=True),
    required("url", Text),
    required("sha256", Text),
    stamp("fetched_at"),
    required("content", LargeBinary),
)

results = Table(
    "results",
    metadata,
    key(),
    link("event_pk", "events", nullable=False),
    required("revision", Integer),
    required("status", Text),
    stamp("ranked_at"),
    required("announced", Boolean),  # false for the backlog from before the first run
    required("basis", JSONB),  # the notices, download and observations that it was made from
    link("skymap_id", "skymaps", "SET NULL", index=True),  # null if retracted or pruned
    Column("region", ARRAY(BigInteger)),  # the edges of the 90% region
    required("message", Text),  # exactly as published
    UniqueConstraint("event_pk", "revision"),
)
