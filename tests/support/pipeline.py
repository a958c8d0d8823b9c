"""The daemon's own workers, driven step by step in the test's process, with no broker."""

from contextlib import contextmanager

from sqlalchemy import text

from skyrank.config import Settings
from skyrank.daemon.workers.downloader import MapDownloader
from skyrank.daemon.workers.ranker import Ranker
from skyrank.db.engine import open_database
from skyrank.db.loading import load_reference
from skyrank.db.schema import migrate
from skyrank.events.arrivals.inbox import Arrival, accept
from skyrank.events.queues.jobs import Queue
from skyrank.message import Result


class Pipeline:
    def __init__(self, engine, settings):
        self.engine, self.settings = engine, settings
        self.ranker = Ranker(engine, settings, lambda: [q for q in Queue if q != Queue.DOWNLOAD])
        self._last_result = 0

    def accept(self, *payloads, announce=True):
        for payload in payloads:
            accept(self.engine, Arrival(payload, topic="test"), announce=announce)

    def feed(self, *payloads, announce=True):
        """Stores and ranks the notices. Returns the results that are new since the last call."""
        self.accept(*payloads, announce=announce)
        while self.ranker.step() == 0:
            pass
        rows = self.query(
            f"SELECT id, message FROM results WHERE id > {self._last_result} ORDER BY id"
        )
        self._last_result = rows[-1].id if rows else self._last_result
        return [Result.model_validate_json(row.message) for row in rows]

    def download(self):
        """Tries each waiting download once, however long it was to wait. Returns new results."""
        for (job,) in self.query("SELECT id FROM jobs WHERE kind = 'download' ORDER BY id"):
            self.query(f"""
                UPDATE jobs SET run_at = CASE id WHEN {job} THEN now() ELSE 'infinity' END
                WHERE kind = 'download'
            """)
            MapDownloader(self.engine, self.settings).step()
        return self.feed()

    def query(self, sql):
        with self.engine.begin() as connection:
            rows = connection.execute(text(sql))
            return rows.all() if rows.returns_rows else None

    def outcomes(self):
        return [row.outcome for row in self.query("SELECT outcome FROM notices ORDER BY id")]


@contextmanager
def pipeline(database_url, **config):
    """Keywords are the configuration's keys. By default no host is allowed for downloads."""
    config["download"] = {"allowed_hosts": [], **config.get("download", {})}
    settings = Settings.model_validate({"database_url": database_url, **config})
    with open_database(settings) as engine:
        migrate(engine)
        load_reference(engine, settings)
        running = Pipeline(engine, settings)
        try:
            yield running
        finally:
            running.ranker.close()
