"""`sample`: made-up notices, to try a deployment with."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from skyrank.text import printable

commands = typer.Typer()


@commands.command()
def sample(
    folder: Annotated[
        Path | None,
        typer.Argument(help="Write the alert here, with an update, a retraction and a GBM notice."),
    ] = None,
) -> None:
    """Print a made-up gravitational-wave alert, for `rank`, `replay` or `drill`.

    Each run makes a new mock event, whose results go only to the test topic.
    """
    notices = _notices(datetime.now(UTC))
    if folder is None:
        _, alert = next(notices)
        typer.echo(alert)
        return
    folder.mkdir(parents=True, exist_ok=True)
    for name, payload in notices:
        (folder / name).write_bytes(payload)
        typer.echo(printable(str(folder / name)))


def _notices(now: datetime) -> Iterator[tuple[str, bytes]]:
    """With file names that sort in the order of sending."""
    from skyrank.daemon.samples import blob_fits, gbm_notice, lvk_alert

    event, merger = f"MS{now:%y%m%d}sample{now:%H%M%S}", now - timedelta(minutes=3)

    def alert(kind: str, minutes: int, skymap: bytes | None = None) -> bytes:
        sent = merger + timedelta(minutes=minutes)
        return lvk_alert(event, kind, skymap, time=sent, event_time=merger)

    yield "1-preliminary.json", alert("PRELIMINARY", 1, blob_fits(150, 25, 14, 120))
    yield "2-update.json", alert("UPDATE", 2, blob_fits(154, 28, 5, 95))
    yield "3-retraction.json", alert("RETRACTION", 3)
    # A ground position, for which no map is fetched. Real triggers count seconds from 2001, so
    # one that counts from 1970 cannot be taken for any of them.
    burst = gbm_notice(
        int(now.timestamp()), 112, (95, 40, 3), time=now, event_time=now, role="test"
    )
    yield "4-gbm.xml", burst
