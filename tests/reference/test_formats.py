"""One small table, saved in every format and every way, always reads the same."""

import bz2
import gzip
import io
import lzma
import re
import unicodedata
import zipfile

import astropy.units as u
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

from skyrank.errors import BadInputError
from skyrank.reference.positions import read_positions
from skyrank.reference.tables.formats import binary, text
from skyrank.text import decode
from tests.reference.reading import read_catalog, survey

CLEAN = "name,ra,dec,distance\nSérsic,10.125,-0.5,1234.5\nB,200.5,45.25,\nC,359.75,-89.5,3.5\n"
NAMES, RA, DEC = ["Sérsic", "B", "C"], [10.125, 200.5, 359.75], [-0.5, 45.25, -89.5]
DISTANCES = [1234.5, np.nan, 3.5]
SPACED = CLEAN.replace(",\n", ",null\n")
HEADER, ROWS = CLEAN.split("\n", 1)
IN_KPC = ROWS.replace("1234.5", "1234500").replace("3.5", "3500")


def zipped(content, *names):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return file.getvalue()


def quoted(table):
    return "".join('"' + line.replace(",", '","') + '"\n' for line in table.splitlines())


SAVED = {
    "clean": CLEAN,
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": SPACED.replace(",", "   "),
    "ASCII spaces and tabs": SPACED.replace(",", " \t ").replace("\n", " \n  "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": SPACED.replace(",", " ").replace(".", ","),
    "quoted decimal commas": quoted(CLEAN).replace(".", ","),
    "grouped thousands": quoted(CLEAN).replace("1234", "1,234"),
    "grouped, in Europe": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "typographic minus": CLEAN.replace("-", "−"),
    "title": f"RA and Dec of hosts, 2024, 3\n\n{CLEAN}",
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "comments": f"# it's 5\" wide\n{HEADER}\n% 1,2,3,4\n{ROWS}# end\n",
    "commented header": "# made by hand\n# " + SPACED.replace(",", " "),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing commas": HEADER + "\n" + ROWS.replace("\n", ",,\n"),
    "units and a rule": f"{HEADER}\n,deg,deg,Mpc\n---,---,---,---\n{ROWS}",
    "units in brackets": f"{HEADER}\n,[deg],(deg),[kpc]\n{IN_KPC}",
    "commented units": f"#{HEADER}\n#-,deg,deg,kpc\n{IN_KPC}".replace(",\n", ",-\n").replace(
        ",", " "
    ),
    "some units": SPACED.replace("\n", "\ndeg deg Mpc\n", 1).replace(",", " "),
    "a comment that mentions a unit": f"{HEADER}\n# none, is, within, kpc\n{ROWS}",
    "a labelled header": f"# Columns: {CLEAN}",
    "a row commented out": f"{CLEAN}#4,1.5,2.5,3.5\n",
    "accents apart": unicodedata.normalize("NFD", CLEAN),
    "Markdown": f"```\n{HEADER}\n:--,--:,--:,--:\n{ROWS}```\n".replace(",", "|"),
    "VizieR": "#Column\t_RAJ2000\t(F8.4)\n\nName;_RAJ2000;_DEJ2000;Dist;RAJ2000;DEJ2000\n"
    + ' ;deg;deg;Mpc;"h:m:s";"d:m:s"\n--;--;--;--;--;--\n'
    + ROWS.replace(",", ";").replace("\n", ";01 00 00;+01 00 00\n"),
    "a cone search": f"{HEADER},Distance (arcmin)\n" + ROWS.replace("\n", ",0.5\n"),
    "other headings": f"Galaxy,R.A. (J2000),DEC_deg,D [Mpc]\n{ROWS}",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode("utf-16")),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(CLEAN, "hosts.csv"),
}


def assert_is_the_table(path, names=NAMES):
    galaxies, account = read_catalog(path)
    candidates, fields = read_positions(path), survey(fields=path, radius_deg=1, columns={"id": 1})
    assert galaxies["name"] == candidates.names == fields.fields.ids == names
    for ra, dec in [(galaxies["ra"], galaxies["dec"]), (candidates.ra, candidates.dec)]:
        np.testing.assert_allclose([ra, dec], [RA, DEC], rtol=1e-12)
    np.testing.assert_allclose([fields.fields.ra, fields.fields.dec], [RA, DEC], rtol=1e-12)
    np.testing.assert_allclose([galaxies["distance_mpc"], candidates.distance_mpc], [DISTANCES] * 2)
    assert "Skipped" not in account


@pytest.mark.parametrize("block", [7, 2**20])
@pytest.mark.parametrize("way", SAVED)
def test_text_as_people_save_it(way, block, write, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", block)
    assert_is_the_table(write(SAVED[way]))


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", ["fits", "votable", "ascii.ecsv", "ascii.ipac"])
def test_formats_that_declare_units(kind, compress, write, tmp_path, monkeypatch):
    monkeypatch.setattr(binary, "_BATCH_BYTES", 64)
    names = ["NGC 1", "B", "C"]
    distance = MaskedColumn([1234500, 0, 3500], mask=[False, True, False], unit="kpc")
    columns = [names, (RA * u.deg).to("rad"), DEC * u.deg, distance]
    Table(columns, names=["NAME", "RAJ2000", "DEJ2000", "Dist"]).write(tmp_path / "t", format=kind)
    assert_is_the_table(write(compress((tmp_path / "t").read_bytes())), names)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_small_files_decode_as_tables_do(encoding):
    assert decode(CLEAN.encode(encoding)) == CLEAN


def test_one_stray_byte_garbles_nothing_else():
    assert decode("Dálya ".encode() + "Sérsic".encode("cp1252")) == "Dálya Sérsic"


def test_joined_files_with_the_same_header(write):
    assert read_catalog(write(CLEAN * 2))[0]["name"] == NAMES * 2


def test_parquet(tmp_path):
    kpc = pa.field("dist", pa.float32(), metadata={"unit": "kpc"})
    name = pa.array(NAMES).dictionary_encode()
    table = pa.table({"name": name, "ra": RA, "dec": DEC}).append_column(
        kpc, pa.array([1234500, None, 3500], pa.float32())
    )
    pyarrow.parquet.write_table(table, tmp_path / "t", row_group_size=2)
    assert_is_the_table(tmp_path / "t")


def test_an_ascii_fits_table_after_an_image(tmp_path):
    columns = {"name": ("A8", ["A", "B", "C"]), "ra": ("F9.4", RA), "dec": ("F9.4", DEC)}
    columns["dist"] = ("F9.2", [1234.5, 0, 3.5])
    table = fits.TableHDU.from_columns(
        [fits.Column(k, f, array=v) for k, (f, v) in columns.items()]
    )
    fits.HDUList([fits.PrimaryHDU(np.ones((40, 40))), table]).writeto(tmp_path / "t")
    assert_is_the_table(tmp_path / "t", ["A", "B", "C"])


@pytest.mark.parametrize("block", [5, 2**20])
def test_line_numbers_count_every_line(block, write, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", block)
    table = 'Title\nname,ra,dec\n"two\nlines",1,2\n\n# note\nb,1,95\nc,1\nd,3,4\ne,x,4\n'
    galaxies, account = read_catalog(write(table))
    assert galaxies["name"] == ["two lines", "d"]
    assert "2 rows with no valid position (lines 7, 10)" in account
    assert "1 row with more or fewer than 3 cells (line 8)" in account


def fits_bytes(hdu):
    file = io.BytesIO()
    hdu.writeto(file)
    return file.getvalue()


LONG_FITS = fits_bytes(fits.table_to_hdu(Table({"ra": np.ones(999), "dec": np.ones(999)})))
REFUSED = {
    "it is empty": "",
    "no row with two numbers": HEADER,
    "it has no row with": "|name\n",
    "is a web page": "<!DOCTYPE html><p>Log in",
    "not in a format": bytes(range(256)).replace(b"\1", b"\0") * 9,
    "is a workbook that cannot be read": zipped("", "[Content_Types].xml", "xl/workbook.xml"),
    "zip archive of 2 files": zipped(CLEAN, "a", "b"),
    "damaged or cut short": gzip.compress(CLEAN.encode())[:-12],
    "should have 999 rows": LONG_FITS[:9000],
    "damaged FITS": LONG_FITS[:3000],
    "no table in it": fits_bytes(fits.PrimaryHDU(np.ones((2, 2)))),
    "is an HDF5 file": b"\x89HDF\r\n\x1a\n" + bytes(99),
    "description gives no bytes": "Title: Hosts\nByte-by-byte Description of file: t\na 1.5 2.5\n",
    "line 2 gives 3 units for 4 columns": "name ra dec dist\ndeg deg kpc\na 1.5 2.5 800\n",
    "line 5: another table starts here": f"{CLEAN}name,ra,dec,cz\nD,1.5,2.5,3000\n",
    "another table starts at line 3": f"ra,dec\n1.5,2.5\n{CLEAN}",
    "damaged Parquet": b"PAR1 and no more",
    "damaged VOTable": "<VOTABLE><RESOURCE>",
    "line 3: a quotation mark is not closed": CLEAN.replace("B", '"B'),
    "line 3: 1,234 could be a decimal or thousands": "ra;dec;dist\n1.5;2.5;3.5\n1.5;2.5;1,234\n",
    "line 1 names 3 columns but most rows have 4": "name ra dec\na 10.5 20.5 9.5\nb 1.5 2.5 19\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(cause, write):
    path = write(REFUSED[cause])
    with pytest.raises(BadInputError, match=f"{re.escape(str(path))}.*{cause}"):
        read_catalog(path)
