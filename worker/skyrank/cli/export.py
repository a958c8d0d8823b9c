"""`export`: a stored result as files for other tools."""

import gzip
import shutil
import sys
import tempfile
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from skyrank.cli.common import AtOption, ConfigOption, note, parse_time, read_settings
from skyrank.cli.rank import event_or_file
from skyrank.cli.show import RevisionOption
from skyrank.errors import SkyrankError
from skyrank.outputs.export import EXPORTS, PRODUCTS, find_export

commands = typer.Typer()

Product = StrEnum("Product", PRODUCTS)  # type: ignore[misc]
Format = StrEnum("Format", {each.format: each.format for each in EXPORTS})  # type: ignore[misc]
_OPTIONS = {
    "fields": ("--telescope", "--at", "--all"),
    "plan": ("--telescope", "--at"),
    "schedule": ("--telescope", "--at"),
    "galaxies": ("--telescope", "--at", "--all", "--catalog"),
    "footprints": ("--telescope", "--at", "--all"),
}


@commands.command()
def export(
    event: Annotated[str, typer.Argument(help="An event's id, or a notice or map file.")],
    product: Annotated[Product, typer.Argument(help="What to write.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="By default, standard output."),
    ] = None,
    file_format: Annotated[
        Format | None, typer.Option("--format", help="By default, from the file's name.")
    ] = None,
    telescope: Annotated[
        str | None, typer.Option(help="Only this telescope. Gives galaxies their windows.")
    ] = None,
    catalog: Annotated[str | None, typer.Option(help="Only this catalogue.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="The whole selection, not only the message's part.")
    ] = False,
    at: AtOption = None,
    revision: RevisionOption = None,
    config: ConfigOption = None,
) -> None:
    """Write an event's tables, schedule, DS9 footprints, 90% region or sky map."""
    from skyrank.outputs.export.lists import Lists

    given = {"--telescope": telescope, "--catalog": catalog, "--all": everything, "--at": at}
    for option, value in given.items():
        if value and option not in _OPTIONS.get(product, ()):
            raise SkyrankError(f"{option} does not apply to the {product}.")
    suffix = Path(output.name.lower().removesuffix(".gz")).suffix if output else ""
    chosen = find_export(product, file_format, suffix)
    if chosen.format == "fits" and output is None and sys.stdout.isatty():
        raise SkyrankError("FITS is binary: name a file with --output.")

    settings, start = read_settings(config), parse_time(at)
    with event_or_file(settings, event, revision) as (connection, stored):
        lists = Lists(connection, settings, stored, telescope, catalog, everything, start)
        pieces = chosen.pieces(lists, product)
        if output:
            _write(output, pieces)
            note(f"Wrote {output}.")
        else:
            for piece in pieces:
                typer.echo(piece, nl=False)
    for remark in lists.remarks:
        note(f"Warning: {remark}")


def _write(output: Path, pieces: Iterable[bytes]) -> None:
    """Touches the file only once all is ready, so that a failure leaves no half of a list."""
    with tempfile.TemporaryFile() as ready:
        ready.writelines(pieces)
        ready.seek(0)
        with gzip.open(output, "wb") if output.suffix == ".gz" else output.open("wb") as file:
            shutil.copyfileobj(ready, file)
