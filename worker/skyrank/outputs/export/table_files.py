"""Tables as files, a batch of rows at a time.

astropy writes each header. It cannot stream, so the rows are written here.
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any
from xml.sax.saxutils import escape

from astropy.io import votable

from skyrank.outputs.export.lists import Lists
from skyrank.outputs.export.tables import Listing, listing_of
from skyrank.text import printable

# What a spreadsheet would evaluate. A plain signed number is harmless.
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?$)\s*[=+\-@]")


def csv_file(lists: Lists, product: str) -> Iterator[bytes]:
    """CSV. Text that looks like a formula gets the apostrophe by which spreadsheets mark text."""
    listing = listing_of(lists, product)
    yield (",".join(listing.names) + "\n").encode()
    for rows in _rows(listing, lambda text: f"'{text}" if _FORMULA.match(text) else text, ""):
        csv.writer(stream := io.StringIO(), lineterminator="\n").writerows(rows)
        yield stream.getvalue().encode()


def ecsv_file(lists: Lists, product: str) -> Iterator[bytes]:
    listing = listing_of(lists, product)
    listing.blank_table(rows=0).write(header := io.StringIO(), format="ascii.ecsv")
    yield header.getvalue().encode()
    for rows in _rows(listing, lambda text: '"' + text.replace('"', '""') + '"', '""'):
        yield "".join(" ".join(row) + "\n" for row in rows).encode()


def votable_file(lists: Lists, product: str) -> Iterator[bytes]:
    listing = listing_of(lists, product)
    table = listing.blank_table(rows=1)
    document = votable.from_table(table)
    for field in document.get_first_table().fields:
        if field.datatype == "unicodeChar":
            field.arraysize = "*"
    for name, value in table.meta.items():
        document.get_first_table().infos.append(votable.tree.Info(name=name, value=str(value)))
    document.to_xml(blank := io.BytesIO())
    before, after = re.split(rb"(?s) *<TR>.*</TR>\n", blank.getvalue())
    yield before
    for rows in _rows(listing, escape, ""):
        yield "".join(f"<TR><TD>{'</TD><TD>'.join(row)}</TD></TR>\n" for row in rows).encode()
    yield after


def _rows(
    listing: Listing, quote: Callable[[str], str], null: str
) -> Iterator[Iterable[tuple[str, ...]]]:
    """Each batch's rows, with every cell as text."""

    def written(cell: Any) -> str:
        if cell is None:
            return null
        return quote(printable(cell)) if isinstance(cell, str) else str(cell)

    for batch in listing.batches:
        yield zip(*(map(written, batch[name]) for name in listing.names), strict=True)
