"""The private tables. Users query the views in the `skyrank` schema, which stay stable."""

# Their foreign keys name each other, so all are declared as soon as one is.
from skyrank.db.tables import events, observing, queues, reference  # noqa: F401
