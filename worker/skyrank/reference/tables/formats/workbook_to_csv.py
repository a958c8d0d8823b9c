"""A program: a workbook comes in, and each visible sheet goes out as a form feed, name and CSV."""

import csv
import os
import resource
import sys
from contextlib import suppress
from datetime import datetime, timedelta

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_LIMITS = {
    resource.RLIMIT_AS: 2**30,
    resource.RLIMIT_FSIZE: 2**27,
    resource.RLIMIT_CPU: 60,
    resource.RLIMIT_CORE: 0,
}
_MOST_CELLS = 12_000_000
_DAY_ZERO = datetime(1899, 12, 31)  # noqa: DTZ001  (a spreadsheet's dates have no zone)


def _text(cell: object) -> str:
    """A cell as it was typed. A spreadsheet takes 41:16:09 for a duration, or a time in 1900."""
    if isinstance(cell, datetime) and cell.year <= 1900:
        cell = cell - _DAY_ZERO
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(abs(cell.total_seconds()), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else " ".join(str(cell).split())


def main() -> None:
    for limit, most in _LIMITS.items():
        with suppress(ValueError, OSError):  # it is lower already, or macOS has no such limit
            resource.setrlimit(limit, (most, most))
    workbook = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="") as output:  # noqa: PTH123
        for about in workbook.sheets_metadata:
            if about.visible == SheetVisibleEnum.Visible and about.typ == SheetTypeEnum.WorkSheet:
                sheet = workbook.get_sheet_by_name(about.name)
                if sheet.total_height * sheet.total_width > _MOST_CELLS:
                    os.abort()
                output.write(f"\f{_text(about.name)}\n")
                rows = (map(_text, row) for row in sheet.to_python(skip_empty_area=False))
                csv.writer(output, quoting=csv.QUOTE_ALL).writerows(rows)


if __name__ == "__main__":
    main()
