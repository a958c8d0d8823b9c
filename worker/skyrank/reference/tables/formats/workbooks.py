"""Excel and OpenDocument workbooks.

Calamine reads them in a process of its own, with little memory: it allots every cell up to the
last one used, and aborts its process if a stray cell in a far corner makes that too many.
"""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from skyrank.errors import BadInputError, first_line
from skyrank.reference.tables.formats.documents import rewritten_table
from skyrank.reference.tables.streams import UNPACKING_ERRORS, require_modest
from skyrank.reference.tables.table import Table

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_UNPACKED_BYTES = 2**29  # a million rows of ten cells
_PROGRAM = Path(__file__).with_name("workbook_to_csv.py")


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            magic = file.read(4)
            members = zipfile.ZipFile(file).namelist() if magic == b"PK\3\4" else []
    except UNPACKING_ERRORS:
        return False  # whatever opens it next will say why
    return magic == _OLD_EXCEL or "[Content_Types].xml" in members or "mimetype" in members


def workbook_table(path: Path) -> Table:
    """The one visible sheet that has positions."""
    if zipfile.is_zipfile(path):
        _require_sound(path)
    with path.open("rb") as file, tempfile.TemporaryFile() as output:
        command = [sys.executable, "-P", str(_PROGRAM)]
        ended = subprocess.run(
            command, stdin=file, stdout=output, stderr=subprocess.PIPE, check=False
        )
        if ended.returncode < 0:
            raise _too_large(path)
        if ended.returncode:
            reason = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            raise BadInputError(f"{path} is a workbook that cannot be read: {reason}")
        output.seek(0)
        sheets = (sheet.partition(b"\n") for sheet in output.read().split(b"\f")[1:])
        return rewritten_table(path, {f'sheet "{name.decode()}"': rows for name, _, rows in sheets})


def _require_sound(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            require_modest(path, path.stat().st_size, size)
            if size > _MOST_UNPACKED_BYTES:
                raise _too_large(path)
            if damaged := archive.testzip():  # which also shows a false size
                raise zipfile.BadZipFile(damaged)
    except UNPACKING_ERRORS as error:
        raise BadInputError(f"{path} is a damaged workbook: {first_line(error)}") from None


def _too_large(path: Path) -> BadInputError:
    return BadInputError(f"{path} is too large for a workbook: save the table's sheet as CSV")
