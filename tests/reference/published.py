"""Invented rows in the layouts of the published catalogues: two galaxies, and objects to skip."""

import gzip
import io

import numpy as np
from astropy.table import Table


def spaced(width, *rows):
    """Each row gives its cells by column number. The others are null."""
    lines = (" ".join(str(row.get(n + 1, "null")) for n in range(width)) for row in rows)
    return "".join(f"{line}\n" for line in lines).encode()


def glade_plus(width=40):
    return spaced(
        width,
        {1: 1, 2: 45657, 3: "NGC4993", 8: "G", 9: 197.45, 10: -23.38, 14: -20, 33: 40, 36: 2.5},
        {1: 2, 6: "J004200.00+203000.0", 8: "G", 9: 10.5, 10: 20.5},
        {1: 3, 8: "Q", 9: 30.5, 10: 40.5, 33: 9000.5},
    )


def glade_24():
    return spaced(
        22,
        {1: 45657, 2: "NGC4993", 6: "G", 7: 197.45, 8: -23.38, 9: 40, 14: -20},
        {1: 77, 6: "G", 7: 10.5, 8: 20.5},
        {6: "Q", 7: 30.5, 8: 40.5, 9: 9000.5},
        {6: "C", 7: 50.5, 8: 60.5, 9: 0.5},
    )


def ned_lvs():
    columns = {
        "objname": ["NGC 4993   ", "WISEA J1   ", "3C 273     "],
        "ra": [197.45, 10.5, 187.3],
        "dec": [-23.38, 20.5, 2.05],
        "objtype": ["G", "G", "QSO"],
        "z": [0.0097, 0.02, 0.158],
        "DistMpc": np.float32([40, 0, 750]),
        "Mstar": [2.5e10, np.nan, 1e11],
    }
    file = io.BytesIO()
    Table(columns).write(file, format="fits")
    return file.getvalue()


def two_mrs():
    rows = [
        ("13094770-2323017", 197.45, -23.38, 10, 2951),
        ("00424433+4116074", 10.5, 20.5, 1, -300),
    ]
    lines = (
        f"{name} {ra:9.5f} {dec:9.5f} {'1' * 40} {ks:6.3f} {'2' * 87} {cz:5d} 333\n"
        for name, ra, dec, ks, cz in rows
    )
    return gzip.compress("".join(lines).encode(), mtime=0)


def regalade():
    """CDS's ReadMe, and its rows."""
    rule = "-" * 80
    readme = f"""Byte-by-byte Description of file: regalade.dat
{rule}
   Bytes Format Units     Label   Explanations
{rule}
   1-  5  A5    ---       Name    Name
   7- 10  F4.1  deg       RAdeg   Right ascension (J2000)
  12- 16  F5.1  deg       DEdeg   Declination (J2000)
  18- 22  F5.1  Mpc       Dist    Distance
  24- 27  F4.1  Mpc       e_Dist  ?=- Its error
  29- 32  F4.1  [Msun]    logM    ?=- Stellar mass
{rule}
"""
    rows = b"PGC 1 10.5 -20.5  99.0 20.0 10.0\nb     11.0   1.0 800.0  ---  ---\n"
    return readme.encode(), gzip.compress(rows, mtime=0)
