"""Work that waits, and the state of the daemons that do it."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

from skyrank.db.tables.columns import Time, flag, key, link, metadata, required, stamp

jobs = Table(
    "jobs",
    metadata,
    key(),
    required("kind", Text),
    required("event_key", Text, index=True),  # jobs with one key run one at a time, in order
    flag("is_test"),
    flag("quiet"),
    link("notice_id", "notices", index=True),
    link("event_pk", "events", index=True),
    stamp("created_at"),
    stamp("run_at"),
    required("failures", Integer, server_default="0"),
)

# Written outside the job's transaction, so that it survives a crash. Hence no foreign key, whose
# check would wait for the job's lock.
job_tries = Table(
    "job_tries",
    metadata,
    Column("job_id", BigInteger, primary_key=True),
    Column("token", Text, primary_key=True),
)

outbox = Table(
    "outbox",
    metadata,
    key(),
    required("lane", Text),  # results, test or rejected
    link("result_id", "results", index=True),
    link("notice_id", "notices", index=True),
    stamp("created_at"),
    Column("sent_at", Time),
    Index("outbox_unsent", "lane", "id", postgresql_where=text("sent_at IS NULL")),
)

deployment = Table(
    "deployment",
    metadata,
    Column("only_row", Boolean, primary_key=True),
    stamp("first_run_at"),
)

# A row for each address of the input broker.
topics = Table(
    "topics",
    metadata,
    Column("topic", Text, primary_key=True),
    Column("address", Text, primary_key=True),
    required("first_read_at", Time),
    Column("last_message_at", Time),
)

replicas = Table(
    "replicas",
    metadata,
    Column("name", Text, primary_key=True),
    stamp("seen_at"),
    required("report", JSONB),
)

# A row says only "look at this event again". With no unique key, adding one never waits.
slack_queue = Table(
    "slack_queue",
    metadata,
    key(),
    required("lane", Text),
    link("event_pk", "events", nullable=False, index=True),
    stamp("created_at"),
    stamp("run_at"),
    required("failures", Integer, server_default="0"),
    Column("problem", Text),  # why it is stuck, and the cure
    Column("png", LargeBinary),  # a picture is drawn once, however often it is tried
)

# Here and not in memory, so that Retry-After binds every replica and outlives a restart.
slack_pauses = Table(
    "slack_pauses", metadata, Column("lane", Text, primary_key=True), required("until", Time)
)

slack_cards = Table(
    "slack_cards",
    metadata,
    link("event_pk", "events", primary_key=True),
    Column("revision", Integer),
    required("mentioned", Boolean),
    Column("channel", Text),
    Column("channel_id", Text),
    Column("ts", Text),
)
