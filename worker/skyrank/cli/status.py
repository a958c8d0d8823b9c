"""A deployment's state as text for people."""

from skyrank.cli.render import figure, print_table, say
from skyrank.daemon.health.status import Activity, Status


def print_status(status: Status, activity: Activity) -> None:
    if status.is_read_only:
        say("This PostgreSQL server is read-only, so no daemon can work on it.", "bold red")
    elif not status.alive:
        say("No daemon is running on this database.", "bold red")
    for replica in status.alive:
        state = "ready" if replica.ready else "NOT READY"
        say(f"{replica.name}: {state}, up since {replica.started_at:%Y-%m-%d %H:%M} UTC", "bold")
        for part, reason in replica.problems.items():
            say(f"  {part}: {reason}", "yellow")
    age = status.heartbeat_age_seconds
    say(f"Last GCN heartbeat: {'none seen' if age is None else f'{age:.0f} s ago'}")
    say()
    if status.topics:
        print_table(
            ["Topic", "State", "Last message"],
            (
                [name, t.state, f"{t.silent_seconds:.0f} s ago" if t.last_message_at else "none"]
                for name, t in status.topics.items()
            ),
        )
        say()
    queues = {f"{kind} jobs": waiting for kind, waiting in status.backlog.items()}
    queues |= {f"{lane} outbox": waiting for lane, waiting in status.outbox.items()}
    print_table(
        ["Queue", "Waiting", "Oldest (s)"],
        (
            [name, q.count, figure(q.oldest_seconds) if q.count else None]
            for name, q in queues.items()
        ),
    )
    say()
    say("The last 24 hours", "bold")
    for source, outcomes in activity.notices.items():
        say(f"  {source}: {', '.join(f'{count} {name}' for name, count in outcomes.items())}")
    if not activity.notices:
        say("  No notices.")
    if activity.median_ms:
        stages = (f"{stage} {figure(ms)}" for stage, ms in activity.median_ms.items() if ms)
        say(f"  Median ms: {', '.join(stages)}")
    if activity.rejected_in_all:
        say(f"{activity.rejected_in_all} message(s) were rejected: see `skyrank retry --list`.")
