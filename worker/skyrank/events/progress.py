"""What the telescopes have reported of one event, and what that leaves to do."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any, NamedTuple, Self

from sqlalchemy import CompoundSelect, Connection, false, null, select, true, union_all

from skyrank.db.events import Visit
from skyrank.db.tables.observing import observations, visits
from skyrank.events.assembly.history import History
from skyrank.events.bookings import Diary


class Progress(NamedTuple):
    """By telescope."""

    finished: dict[str, list[Visit]]
    """Fields reported as a whole, each with the time of its report."""
    visits: dict[str, list[Visit]]

    @classmethod
    def read(cls, connection: Connection, event_pk: int) -> Self:
        single = select(false(), *visits.c["telescope", "field_id", "filter", "time"])
        whole = select(
            true(), *observations.c["telescope", "field_id"], null(), observations.c.recorded_at
        )
        query: CompoundSelect[*tuple[Any, ...]] = union_all(
            *(part.filter_by(event_pk=event_pk) for part in (single, whole))
        )
        progress = cls(defaultdict(list), defaultdict(list))
        for is_whole, telescope, *visit in connection.execute(query.order_by("time", "field_id")):
            (progress.finished if is_whole else progress.visits)[telescope].append(Visit(*visit))
        return progress

    @property
    def finished_ids(self) -> dict[str, list[str]]:
        return {name: sorted(v.field_id for v in done) for name, done in self.finished.items()}

    def added_to(self, history: History, diary: Diary) -> History:
        """A field is also finished once it has had each of its visits."""
        observed, unfinished, spent = {}, {}, {}
        for name in self.finished.keys() | self.visits.keys():
            whole, single = self.finished.get(name, []), self.visits.get(name, [])
            filters = diary.schedules[name].filters if name in diary.schedules else ()
            had: dict[str, Counter[str | None]] = defaultdict(Counter)
            for visit in single:
                had[visit.field_id][visit.filter] += 1
            wanted: Counter[str | None] = Counter(filters)
            done = {field for field in had if wanted <= had[field]} | {v.field_id for v in whole}
            observed[name] = sorted(done)
            unfinished[name] = [visit for visit in single if visit.field_id not in done]
            began = diary.span_began(name, history.now or history.at)
            costs = [(visit.time, 1) for visit in single]
            costs += [
                (v.time, max((len(filters) or 1) - had[v.field_id].total(), 0)) for v in whole
            ]
            spent[name] = sum(cost for time, cost in costs if began is None or time >= began)
        return replace(history, observed=observed, visits=unfinished, spent_exposures=spent)
