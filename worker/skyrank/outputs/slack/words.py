"""The shared words, made safe to send to Slack."""

from collections.abc import Callable
from typing import ParamSpec

from skyrank.message import Result
from skyrank.outputs import words
from skyrank.outputs.slack.markup import escape
from skyrank.outputs.words import amount, area, distance, position, rate, window

__all__ = ["amount", "area", "distance", "position", "rate", "window"]  # nothing to escape

PHRASE_LIMIT = 160
_P = ParamSpec("_P")


def _escaped(say: Callable[_P, str | None]) -> Callable[_P, str]:
    return lambda *args, **named: escape(say(*args, **named) or "", PHRASE_LIMIT)


percent = _escaped(words.percent)
coverage = _escaped(words.coverage)
notice_name = _escaped(words.notice_name)
identity = _escaped(words.identity)
coincidence = _escaped(words.coincidence)
external_coincidence = _escaped(words.external_coincidence)


def title(result: Result) -> str:
    return f"{'[TEST] ' if result.is_test else ''}{escape(result.event_id)}"
