"""The two syntaxes that notices come in, read within limits."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import pydantic_core
from defusedxml import DefusedXmlException, ElementTree

from skyrank.config.settings import Limits
from skyrank.errors import BadInputError
from skyrank.notices.values import as_flag, as_number, as_time
from skyrank.text import decode

JsonObject = dict[str, Any]

GZIP_MAGIC = b"\x1f\x8b"
_MAX_XML_BYTES = 2**20  # a VOEvent is under 10 kB, and embeds no map


class VOEvent:
    def __init__(self, root: Element) -> None:
        self._root = root
        self.ivorn = root.get("ivorn", "")
        self.role = root.get("role", "observation")
        self.params = _params(root.iterfind("{*}What//{*}Param"))
        """All of them by name, whatever their group."""

    def says(self, *flags: str) -> bool:
        """Whether any of these parameters is true."""
        return any(as_flag(self.params.get(flag)) for flag in flags)

    def cited(self, *kinds: str) -> list[str]:
        """The IVORNs that it cites in one of these ways."""
        cited = self._root.iterfind("{*}Citations/{*}EventIVORN")
        return [(other.text or "").strip() for other in cited if other.get("cite") in kinds]

    def attribute(self, element: str, name: str) -> str:
        """Of an element of WhereWhen, or else empty."""
        found = self._root.find(f"{{*}}WhereWhen//{{*}}{element}")
        return "" if found is None else found.get(name, "")

    def group(self, kind: str) -> dict[str, str]:
        groups = self._root.iterfind("{*}What/{*}Group")
        wanted = (group for group in groups if kind in (group.get("type"), group.get("name")))
        return _params(param for group in wanted for param in group.iterfind("{*}Param"))

    @property
    def time(self) -> datetime | None:
        return as_time(self._root.findtext("{*}Who/{*}Date"))

    @property
    def event_time(self) -> datetime | None:
        return as_time(self._root.findtext("{*}WhereWhen//{*}ISOTime"))

    @property
    def position(self) -> tuple[float | None, ...]:
        """RA, Dec and error radius, in degrees."""
        names = ("C1", "C2", "Error2Radius")
        return tuple(as_number(self._root.findtext(f"{{*}}WhereWhen//{{*}}{n}")) for n in names)


def _params(elements: Iterable[Element]) -> dict[str, str]:
    return {param.get("name", ""): param.get("value", "").strip() for param in elements}


def read_document(payload: bytes, limits: Limits) -> JsonObject | VOEvent:
    if payload.startswith(GZIP_MAGIC):
        payload = _unpacked(payload, limits.message_bytes + 1)
    if len(payload) > limits.message_bytes:
        raise BadInputError(
            f"The message is over the limit of {limits.message_bytes:,} bytes "
            "(limits.message_bytes)."
        )
    if payload.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        payload = decode(payload).encode()
    payload = payload.lstrip()
    if not payload:
        raise BadInputError("The message is empty.")
    if payload.startswith(b"<"):
        return _read_xml(payload, limits.nesting)
    if payload.startswith((b"{", b"[")):
        return _read_json(payload, limits.nesting)
    raise BadInputError("The message is neither JSON nor VOEvent XML.")


def _unpacked(payload: bytes, most_bytes: int) -> bytes:
    try:
        with gzip.open(io.BytesIO(payload)) as file:
            return file.read(most_bytes)
    except (OSError, EOFError, zlib.error) as error:
        raise BadInputError(f"The message is not valid gzip ({error}).") from None


def _read_json(payload: bytes, max_nesting: int) -> JsonObject:
    try:
        document = pydantic_core.from_json(payload, cache_strings=False)
    except ValueError as error:
        if "recursion limit" in str(error):
            raise _too_deep(max_nesting) from None
        raise BadInputError(f"The message is not valid JSON ({error}).") from None
    _check_nesting(document, _json_containers, max_nesting)
    if not isinstance(document, dict):
        raise BadInputError("The message is a JSON list, not a notice.")
    return document


def _json_containers(value: Any) -> Iterable[Any]:
    children = value.values() if isinstance(value, dict) else value
    return (child for child in children if isinstance(child, dict | list))


def _read_xml(payload: bytes, max_nesting: int) -> VOEvent:
    if len(payload) > _MAX_XML_BYTES:
        raise BadInputError(f"The XML is over the limit of {_MAX_XML_BYTES:,} bytes.")
    try:
        # As text, so that a file saved again in another encoding than it declares still reads.
        root = ElementTree.fromstring(decode(payload))
    except DefusedXmlException:
        raise BadInputError("The XML declares entities, which are not allowed.") from None
    except (ParseError, ValueError) as error:
        raise BadInputError(f"The message is not valid XML ({error}).") from None
    _check_nesting(root, iter, max_nesting)
    if root.tag.rpartition("}")[2] != "VOEvent":
        raise BadInputError("The XML is not a VOEvent.")
    return VOEvent(root)


def _check_nesting(root: Any, children: Callable[[Any], Iterable[Any]], limit: int) -> None:
    layer = [root]
    for _ in range(limit):
        if not (layer := [child for parent in layer for child in children(parent)]):
            return
    raise _too_deep(limit)


def _too_deep(limit: int) -> BadInputError:
    return BadInputError(f"The message is nested more than {limit} deep (limits.nesting).")
