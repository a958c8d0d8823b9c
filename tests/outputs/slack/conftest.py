import pytest
from sqlalchemy import delete, func, update
from sqlalchemy.dialects.postgresql import insert

from skyrank.config import Settings
from skyrank.db import slack as store
from skyrank.db.skymaps import store_skymap
from skyrank.db.tables.events import events, results
from skyrank.outputs.slack import SlackDelivery, backlog, enqueue
from tests.outputs.slack.fake_slack import FakeSlack
from tests.support.postgres import migrated
from tests.support.waiting import wait_for


class Bench:
    """Stands in for the daemon: stores results, and runs delivery."""

    def __init__(self, engine, slack):
        self.engine, self.slack = engine, slack
        self.restart()

    def replica(self, *, webhook=False, **options):
        destination = self.slack.webhook if webhook else self.slack.bot
        settings = Settings(slack={**destination, "pictures": False, **options})
        return SlackDelivery(self.engine, settings)

    def restart(self, **options):
        self.delivery = self.replica(**options)

    def store(self, result, skymap=None, announced=True):
        """As the event's next revision."""
        names = {"event_id": result.event_id, "is_test": result.is_test}
        upsert = insert(events).values(source=result.source, revision=1, **names)
        upsert = upsert.on_conflict_do_update(
            index_elements=list(names), set_={"revision": events.c.revision + 1}
        )
        with self.engine.begin() as connection:
            row = connection.execute(upsert.returning(events.c.id, events.c.revision)).one()
            values = {
                "event_pk": row.id,
                "revision": row.revision,
                "status": result.status,
                "announced": announced,
                "basis": {"notice": 0},
                "message": result.model_copy(update={"revision": row.revision}).model_dump_json(),
            }
            if skymap:
                values["skymap_id"] = store_skymap(connection, skymap)
                values["region"] = skymap.credible_region(0.9).tolist()
            connection.execute(insert(results).values(values))
            enqueue(connection, row.id)

    def run(self):
        """Until no card is due. Returns the wait that delivery asks for."""
        while (wait := self.delivery.step()) == 0:
            pass
        return wait

    def announce(self, *revisions, **options):
        for result in revisions:
            self.store(result, **options)
            wait = self.run()
        return wait

    def skip_ahead(self):
        with self.engine.begin() as connection:
            connection.execute(update(store.queue).values(run_at=func.now()))
            connection.execute(delete(store.pauses))
        return self.run()

    def drain(self):
        wait_for(lambda: self.delivery.step() is None, seconds=240)

    def waiting(self):
        with self.engine.connect() as connection:
            return backlog(connection)[0]


@pytest.fixture
def slack():
    with FakeSlack() as server:
        yield server


@pytest.fixture(scope="module")
def shared_engine(cluster):
    with cluster.database() as url, migrated(url) as engine:
        yield engine


@pytest.fixture
def bench(shared_engine, slack):
    with shared_engine.begin() as connection:
        connection.execute(delete(events))
        connection.execute(delete(store.pauses))
    return Bench(shared_engine, slack)
