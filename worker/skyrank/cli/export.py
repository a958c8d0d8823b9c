"""`export`: a stored result as files for other tools."""

import sys
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

import typer

from skyrank.cli.common import AtOption, ConfigOption, note, parse_time, read_settings, stored_data
from skyrank.cli.show import RevisionOption
from skyrank.errors import SkyrankError

commands = typer.Typer()


class Product(StrEnum):
    FIELDS = auto()
    PLAN = auto()
    GALAXIES = auto()
    FOOTPRINTS = auto()
    REGION = auto()
    MAP = auto()


class Format(StrEnum):
    CSV = auto()
    ECSV = auto()
    VOTABLE = auto()
    DS9 = auto()
    FITS = auto()


_SUFFIXES = {
    Format.CSV: (".csv",),
    Format.ECSV: (".ecsv",),
    Format.VOTABLE: (".vot", ".votable", ".xml"),
    Format.DS9: (".reg", ".ds9"),
    Format.FITS: (".fits", ".fit", ".moc"),
}
_TABLE_FORMATS = (Format.CSV, Format.ECSV, Format.VOTABLE)
_FORMATS = {
    Product.FOOTPRINTS: (Format.DS9,),
    Product.REGION: (Format.FITS,),
    Product.MAP: (Format.FITS,),
}
_OPTIONS = {
    Product.FIELDS: ("--telescope", "--at", "--all"),
    Product.PLAN: ("--telescope", "--at"),
    Product.GALAXIES: ("--telescope", "--at", "--all", "--catalog"),
    Product.FOOTPRINTS: ("--telescope", "--at", "--all"),
}


@commands.command()
def export(
    event: Annotated[str, typer.Argument(help="The event's id.")],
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
    """Write an event's tables, DS9 footprints, 90% region or sky map."""
    from skyrank.db.history import require_ranked
    from skyrank.outputs.export import Lists, exported

    given = {"--telescope": telescope, "--catalog": catalog, "--all": everything, "--at": at}
    for option, value in given.items():
        if value and option not in _OPTIONS.get(product, ()):
            raise SkyrankError(f"{option} does not apply to the {product}.")
    file_format = _choose_format(product, file_format, output)
    if file_format == Format.FITS and output is None and sys.stdout.isatty():
        raise SkyrankError("FITS is binary: name a file with --output.")

    settings, start = read_settings(config), parse_time(at)
    with stored_data(settings) as engine, engine.connect() as connection:
        # One snapshot, so that retention cannot drop the map between two queries.
        connection.execution_options(isolation_level="REPEATABLE READ")
        stored = require_ranked(connection, event, revision)
        lists = Lists(connection, settings, stored, telescope, catalog, everything, start)
        content = exported(lists, product, file_format)
    if output:
        output.write_bytes(content)
        note(f"Wrote {output}.")
    else:
        typer.echo(content, nl=False)


def _choose_format(product: Product, asked: Format | None, output: Path | None) -> Format:
    allowed = _FORMATS.get(product, _TABLE_FORMATS)
    suffix = output.suffix.lower() if output else ""
    chosen = asked or next((kind for kind in Format if suffix in _SUFFIXES[kind]), None)
    if chosen is None and (not suffix or len(allowed) == 1):
        return allowed[0]
    if chosen is None or chosen not in allowed:
        choices = " or ".join(f"{kind} ({_SUFFIXES[kind][0]})" for kind in allowed)
        raise SkyrankError(f"The {product} can be written as {choices}, not {chosen or suffix}.")
    return chosen
