"""Workbooks as people fill them in, and files that are broken or unpack without end."""

import gzip
import io
import subprocess
import sys
import zipfile
from datetime import time, timedelta

import openpyxl
import pytest

from skyrank.errors import BadInputError
from tests.reference.reading import read_catalog
from tests.reference.test_layouts import BY_BYTE, BYTES

HEADER = ["Name", "RA", "Dec"]


def workbook(*sheets, corner=None):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    if corner:
        book.active[corner] = "stray"
    book.save(file := io.BytesIO())
    return file.getvalue()


def padded(content, megabytes):
    """The workbook, with so much white space in its sheet."""
    file, source = io.BytesIO(), zipfile.ZipFile(io.BytesIO(content))
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(
                name, source.read(name) + b" " * megabytes * 2**20 * ("sheet1" in name)
            )
    return file.getvalue()


def test_angles_that_a_spreadsheet_took_for_times(write):
    rows = [HEADER, [7, time(12, 30), timedelta(hours=41, minutes=30)], ["#2", 10.5, "-00:30:00"]]
    galaxies, _ = read_catalog(write(workbook([["Notes on 2 hosts"]], rows)))
    assert [galaxies[key] for key in ("name", "ra", "dec")] == [
        ["7", "#2"],
        [187.5, 10.5],
        [41.5, -0.5],
    ]


SPLIT = [["RAh", "RAm", "RAs", "DEd", "DEm", "DEs"], [1, 2, 3, 0, 5, 6]]
GOOD = workbook([HEADER, ["a", 1.5, 2.5]])
REFUSED = {
    "row 2: .* cannot show a sign": lambda: workbook(SPLIT),
    'positions in sheet "Sheet" and sheet "Sheet1"': lambda: workbook(SPLIT, SPLIT),
    "damaged or cut short": lambda: GOOD[:-200],
    "damaged workbook": lambda: GOOD[:100] + bytes(40) + GOOD[140:],
    "workbook that cannot be read": lambda: b"\xd0\xcf\x11\xe0" + bytes(999),
    "over 200 times its size": lambda: padded(GOOD, 40),
    "unpacks to over 200 times": lambda: gzip.compress(
        (BYTES + BY_BYTE).encode() + (b" " * 999 + b"\n") * 40_000
    ),
    "impossible ones": lambda: BYTES.replace("1- 22", "1-9999999999") + BY_BYTE,
    "no rows follow": lambda: BYTES,
    "its last line ends inside a column": lambda: BYTES + BY_BYTE[:-20],
    "5 rows with more or fewer": lambda: BYTES + " " + BY_BYTE.replace("\n", "\n "),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_cause(cause, write):
    with pytest.raises(BadInputError, match=cause):
        read_catalog(write(REFUSED[cause]()))


def test_a_stray_cell_in_the_far_corner_is_refused_in_little_memory(write):
    path = write(workbook([HEADER, ["a", 1.5, 2.5]], corner="CU1000000"))
    program = (
        "import pathlib, resource, sys; resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31));"
        "from skyrank.reference.tables import open_table; open_table(pathlib.Path(sys.argv[1]))"
    )
    ended = subprocess.run([sys.executable, "-c", program, path], capture_output=True, check=False)
    assert b"is too large for a workbook" in ended.stderr
