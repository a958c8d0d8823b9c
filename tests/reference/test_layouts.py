"""The layouts that astronomers download and type give the same galaxies, with no settings."""

import gzip
import json

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import FK5
from astropy.io import fits, votable
from astropy.io.votable.tree import CooSys
from astropy.table import Table

from tests.reference.galaxies import CELLS, MPC, NAMES, PLACES, assert_are_the_galaxies, rows

RULE = "-" * 80 + "\n"
BYTES = f"""Byte-by-byte Description of file: hosts.dat
{RULE}   Bytes Format Units   Label     Explanations
{RULE}   1- 22  A22   ---     Name      Name
  24- 25  I2    h       RAh       Right ascension (J2000)
  27- 28  I2    min     RAm       Right ascension (J2000)
  30- 34  F5.2  s       RAs       Right ascension (J2000)
      36  A1    ---     DE-       Sign of the declination
  37- 38  I2    deg     DEd       Declination (J2000)
  40- 41  I2    arcmin  DEm       Declination (J2000)
  43- 46  F4.1  arcsec  DEs       Declination (J2000)
  48- 54  F7.5  [Mpc]   Rho       ?=1 Luminosity distance
  56- 62  F7.5  [Mpc]   Dbest     ?=1 Adopted distance
{RULE}"""
BY_BYTE = rows("{name:22} {hms} {dms} {log:7.5f} 1.00000")
VIZIER = "#\n#Coosys\tJ2000:\teq_FK5 J2000\n#Coosys\tB1950:\teq_FK4 B1950\n#-c.eq=J2000\n\n"
WORDS = "{word},{ra},{dec}"

TEXTS = {
    # Positions
    "Galactic": "name,GLON,GLAT,dist\n" + rows("{name},{l},{b},{mpc}"),
    "Galactic beside RA": "name,l,b,ra,dec,dist\n" + rows("{name},1,2,{ra},{dec},{mpc}"),
    "B1950 by heading": "name,RA (B1950),Dec (B1950),z\n" + rows("{name},{hms50},{dms50},{z}"),
    "B1950 beside J2000": "name,RA1950,DE1950,RA2000,DE2000,z\n"
    + rows("{name},{ra50},{dec50},{ra},{dec},{z}"),
    "B1950 in a comment": "# Positions: B1950\nname,ra,dec,z\n" + rows("{name},{ra50},{dec50},{z}"),
    "B1950 under the header": "name,ra,dec,z\n,(1950),(1950),\n"
    + rows("{name},{ra50},{dec50},{z}"),
    "no longer B1950": "# Precessed from B1950\nname,ra,dec,z\n" + rows(WORDS + ",{z}"),
    "an equinox column": "name,ra,dec,equinox,z\n" + rows("{name},{ra50},{dec50},1950.0,{z}"),
    "an epoch of observation": "name,ra,dec,epoch,z\n" + rows(WORDS + ",1950.4,{z}"),
    "decimal hours": "name,RAh,DEd,z\n" + rows("{name},{hours},{dec},{z}"),
    "both styles": "name,RA,Dec,RAdeg,DEdeg,z\n" + rows("{name},{hms},{dms},{ra},{dec},{z}"),
    "a cross-match": "name,ra_1,dec_1,ra_2,dec_2,z,Separation\n"
    + rows(WORDS + ",{ra},{dec},{z},1"),
    "packed": "name,ra,dec,z\n" + rows("{name},{h}{m}{s},{d}{am}{asec},{z}"),
    "one column": "name,coordinates,z\n" + rows("{name},{h}:{m}:{s} {d}:{am}:{asec},{z}"),
    "one decimal column": 'name,"RA, Dec",z\n' + rows('{name},"{ra}, {dec}",{z}'),
    "a J2000 designation": "name,j2000,z\n" + rows("{name},J{h}{m}{s}{d}{am}{asec},{z}"),
    "split, with marks": "name,RAh,RAm,RAs,DEd,DEm,DEs,z\n"
    + rows("{name},{h} h,{m}m,{s}s,{d}°,{am}′,{asec}″,{z}"),
    "a sign column": "name,RAh,RAm,RAs,DE-,DEd,DEm,DEs,z\n"
    + rows("{name},{h},{m},{s},{sign},{unsigned},{am},{asec},{z}"),
    **{
        f"split as {header}": f"name,{header},z\n" + rows("{name},{h},{m},{s},{d},{am},{asec},{z}")
        for header in [
            "RA hour,RA min,RA sec,Dec deg,Dec min,Dec sec",
            "RA (h),RA (m),RA (s),Dec (d),Dec ('),Dec (arcsec)",
            "RA,,,Dec,,",
            "RA,m,s,Dec,m,s",
            "ra,Unnamed: 2,Unnamed: 3,dec,Unnamed: 5,Unnamed: 6",
            "ra1,ra2,ra3,dec1,dec2,dec3",
            "hh,mm,ss,dd,mm,ss",
        ]
    },
    # Distances
    **{
        f"headed {heading}": f"name,ra,dec,{heading}\n" + rows(f"{WORDS},{{{cell}}}")
        for cell, headings in {
            "mpc": [
                "D_best",
                "Hubble Distance (Mpc)",
                "dist_TRGB",
                "D/Mpc",
                "Redshift dist. (Mpc)",
            ],
            "kpc": ["DistKpc", "d [kpc]", "Distance in kpc"],
            "log": ["logD", "log10(D/Mpc)", "log_dist [Mpc]", "lgDist"],
            "mu": ["DM", "m-M", "(m-M)0", "mu", "Distance modulus", "dist (mag)", "mod0"],
            "comoving": ["comoving_distance", "Dist (comoving) [Mpc]"],
            "z": ["Redshift (z)", "z (CMB)", "photo-z", "Host Redshift"],
            "cz": ["v", "V_LG", "Redshift (km/s)", "Heliocentric velocity [km s-1]"],
        }.items()
        for heading in headings
    },
    "with an error bar": "name,ra,dec,dist\n" + rows(WORDS + ",{mpc} ± 2.5"),
    "with its unit": "name,ra,dec,dist\n" + rows(WORDS + ",{kpc} kpc"),
    "a D that redshifts bear out": "name,ra,dec,D,cz\n" + rows(WORDS + ",{mpc},{cz}5e-1"),
    "a D that they do not": "name,ra,dec,D,z\n" + rows(WORDS + ",0.0{n},{z}"),
    "spectroscopic first": "name,ra,dec,z_phot,z_spec\n" + rows(WORDS + ",0.3,{z}"),
    "photometric if need be": "name,ra,dec,z_phot,z_spec\n" + rows(WORDS + ",{z},-99"),
    "a z among bands": "name,ra,dec,g,r,i,z,z\n" + rows(WORDS + ",15,14,14,13.{n},{z}"),
    "words in reserve": "name,ra,dec,dist,dist_TF\n" + rows(WORDS + ",{mpc},yes"),
    "Cartesian": "name,ra,dec,X,Y,Z,dist\n" + rows(WORDS + ",1,2,3,{mpc}"),
    # Spaces
    "left-aligned": "name                    ra         dec        note   dist\n"
    + rows("{name:24}{ra:<11}{dec:<11}       {mpc}"),
    "right-aligned": f"#{'Object Name':>22}{'RA (J2000)':>13}{'Dec':>13}{'D (Mpc)':>9}\n"
    + rows("{name:>23}{hms:>13}{dms:>13}{mpc:9.3f}"),
    "an empty last column": "name                    ra         dec        distance flag\n"
    + rows("{name:24}{ra:<11}{dec:<11}{mpc:.2f}"),
    "pandas": f"{'name':>24}{'ra':>11}{'dec':>11}{'z':>8}\n"
    + rows("{n}{name:>23}{ra:11.5f}{dec:11.5f}{z:8}"),
    "not aligned": "name ra dec dist\n" + rows("{name} {ra} {dec} {mpc}"),
    "sexagesimal": "# name ra dec z notes\n" + rows("{name} {hms} {dms} {z} a fine one"),
    "numbered in comments": "# Column 1: Name\n# Column 2: RA (deg)\n# Column 3: Dec (deg)\n"
    "# Column 4: Distance [kpc]\n" + rows("{word} {ra} {dec} {kpc}"),
    # Archives
    "a journal": f"Title: Hosts\n{BYTES}Note (1): 12 of 14 are new.\n{RULE}{BY_BYTE}",
    "NED": "Main Information Table for 5 objects\n\nNo.|Object Name|RA(deg)|DEC(deg)|Type|Velocity"
    "|Redshift|Redshift Flag|Magnitude and Filter|Distance (arcmin)|References\n"
    + rows("{n}|{name}|{ra} | {dec} |G| {cz}| {z} |    | 13.2g|  0.{n}|4"),
    "SIMBAD": "coord 1 2 (ICRS, J2000, 2000.0)\n----\n\nNumber of objects : 5\n\n"
    " # |dist(asec)|identifier|typ|coord1 (Gal,J2000/2000)|coord2 (FK4,B1950/1950)|redshift|Mag V\n"
    "--|--|--\n" + rows("{n} |1.{n}|{name}|G|{l} {b:+}|{hms50} {dms50}|{z}|  ~") + "=====\n",
    "SIMBAD's TAP": "main_id,ra,dec,rvz_radvel,oid\n" + rows('"{name}",{ra},{dec},{cz},{n}'),
    "HyperLEDA": "#! query\n\npgc\tobjname\tal2000\tde2000\tl2\tb2\tlogd25\tv\tmodbest\n"
    + rows("{n}\t{word}\t{hours}\t{dec}\t{l}\t{b}\t1.2\t{cz}\t{mu}"),
    "DESI": "TARGETID,TARGET_RA,TARGET_DEC,MEAN_FIBER_RA,MEAN_FIBER_DEC,Z,ZERR,ZWARN\n"
    + rows(WORDS + ",1,2,{z},1e-5,0"),
    "VizieR": VIZIER + "#Column\t_r\t(F7.4)\tDistance from center\t[ucd=pos.angDistance]\n"
    "#Column\tGal\t(a22)\tName\t[ucd=meta.id;meta.main]\n"
    "#Column\tRA\t(A11)\tRight ascension (B1950)\t[ucd=pos.eq.ra;meta.main]\n"
    "#Column\tDE\t(A11)\tDeclination (B1950)\t[ucd=pos.eq.dec;meta.main]\n"
    "#Column\tDist\t(F5.1)\tProjected distance from the group\t[ucd=pos.distance]\n"
    "#Column\tMod\t(F7.4)\t? Distance modulus\t[ucd=phot.mag.distMod]\n"
    '_r|Gal|RA|DE|Dist|Mod\narcmin| |"h:m:s"|"d:m:s"|kpc|mag\n--|--|--|--|--|--\n'
    + rows("1.{n}|{name}|{hms50}|{dms50}|30{n}|{mu}"),
    "VizieR's plain text": VIZIER + "#---Details of Columns:\n"
    "    Name          (a22)   Name [ucd=meta.id;meta.main]\n"
    '    RAJ2000 ("h:m:s") (A11) Right ascension (J2000) [ucd=pos.eq.ra;meta.main]\n'
    '    DEJ2000 ("d:m:s") (A11) Declination (J2000) [ucd=pos.eq.dec;meta.main]\n'
    "    HRV (km/s)    (I5)    Velocity [ucd=spect.dopplerVeloc.opt]\n"
    + f"{'-' * 22} {'-' * 11} {'-' * 11} -----\n{'RAJ2000':>30}     DEJ2000     HRV (\nName\n"
    + f"{'-' * 22} {'-' * 11} {'-' * 11} -----\n"
    + rows("{name:22} {hms} {dms} {cz:5}")
    + "#END#\n",
    "IPAC": f"\\EQUINOX = 'B1950'\n|{'name':22}|{'ra':11}|{'dec':11}|{'z':7}|\n"
    + rows(" {name:22} {ra50:11} {dec50:11} {z:7} "),
    "TOPCAT": "+--+--+\n| name | ra | dec | z |\n+--+--+\n"
    + rows("| {name} | {ra} | {dec} | {z} |")
    + "+--+--+\n",
    "psql": " name | ra | dec | z\n--+--\n" + rows(" {name} | {ra} | {dec} | {z}") + "(5 rows)\n",
    "AASTeX": "\\begin{deluxetable}{lccc}\n\\tablecaption{5 hosts of 2024}\n\\tablehead{\n"
    "\\colhead{Name} & \\colhead{$\\alpha$ (J2000)} & \\colhead{$\\delta$ (J2000)} &\n"
    "\\colhead{$D_L$} \\\\ & & & \\colhead{(kpc)}}\n\\startdata\n"
    + rows(
        r"{name}\tablenotemark{{a}} & ${h}^{{\rm h}}{m}^{{\rm m}}{s}^{{\rm s}}$ & "
        r"${d}^\circ{am}'{asec}''$ & ${kpc}^{{+2}}_{{-1}}$ \\ % checked"
    )
    + "\\enddata\n\\end{deluxetable}\n",
    "JSON": json.dumps(
        {
            "total": 5,
            "items": [
                {"objectId": c["name"], "candidate": {k: c[k] for k in ("ra", "dec", "z")}}
                for c in CELLS
            ],
        }
    ),
    "JSON lines": rows('{{"name": "{name}", "ra": {ra}, "dec": {dec}, "z": {z}}}'),
}


@pytest.mark.parametrize("layout", TEXTS)
def test_text(layout, write):
    assert_are_the_galaxies(write(TEXTS[layout]))


def test_a_readme_beside_the_file(write):
    write(f"VII/0 Hosts\n{BYTES.replace('hosts', 'other').replace('Rho', 'X')}\n{BYTES}", "ReadMe")
    assert_are_the_galaxies(write(gzip.compress(BY_BYTE.encode()), "hosts.dat.gz"))


def test_rows_after_the_sample_may_hold_spaces_too(write, monkeypatch):
    monkeypatch.setattr("skyrank.reference.tables.formats.sniffing._SAMPLE_CHARACTERS", 100)
    first = CELLS[0]
    assert_are_the_galaxies(
        write(
            "name ra dec dist\n"
            + rows("{name} {ra} {dec} {mpc}" + " " * 40).replace(first["name"], first["word"])
        )
    )


def table_of(place=PLACES):
    return Table(
        {
            "name": NAMES,
            "RA": place.ra.deg * u.deg,
            "DEC": place.dec.deg * u.deg,
            "dist": MPC * u.Mpc,
        }
    )


@pytest.mark.parametrize(
    "kind",
    ["html", "latex", "aastex", "rst", "rdb", "mrt", "ipac", "fixed_width", "fixed_width_two_line"],
)
def test_what_astropy_writes(kind, tmp_path):
    table_of().write(tmp_path / "t", format=f"ascii.{kind}")
    assert_are_the_galaxies(tmp_path / "t")


def test_what_astropy_prints(write):
    table = table_of()
    table["dist"] = table["dist"].to("kpc")
    assert_are_the_galaxies(write("\n".join(table.pformat(show_dtype=True))))


@pytest.mark.parametrize("kind", ["fits", "ascii.ecsv"])
@pytest.mark.parametrize("frame", ["galactic", "fk4", "supergalactic", "J1975"])
def test_astropys_own_coordinates(frame, kind, tmp_path):
    place = PLACES.transform_to(FK5(equinox=frame) if frame == "J1975" else frame)
    table = Table(
        {"name": NAMES, "coord": place, "dist": u.Dex(MPC * u.Mpc) if "ecsv" in kind else MPC}
    )
    table.write(tmp_path / "t", format=kind)
    assert_are_the_galaxies(tmp_path / "t")


@pytest.mark.parametrize(
    ("frame", "primary", "own"),
    [
        ("fk4", {}, {"RADESYS": "FK4"}),
        ("fk4", {"EQUINOX": 1950}, {}),
        ("fk4", {}, {"EPOCH": 1950.0}),
        ("fk4", {}, {"RADESYS": "ICRS", "RADE2": "FK4"}),
        ("icrs", {"EQUINOX": 1950}, {"RADESYS": "ICRS", "EPOCH": 2016.0}),
        ("icrs", {}, {"EQUINOX": 2000.0, "EPOCH": 1950.0}),
        (FK5(equinox="J1975"), {}, {"RADECSYS": "FK5", "EQUINOX": 1975.0}),
    ],
)
def test_fits_keywords(frame, primary, own, tmp_path):
    about = fits.table_to_hdu(Table({"card": ["a table that comes first"]}))
    hdus = [fits.PrimaryHDU(), about, fits.table_to_hdu(table_of(PLACES.transform_to(frame)))]
    hdus[0].header.update(primary)
    hdus[2].header.update(own)
    fits.HDUList(hdus).writeto(tmp_path / "t")
    assert_are_the_galaxies(tmp_path / "t")


@pytest.mark.parametrize("is_referred_to", [True, False])
def test_a_votables_ucds_and_frame(is_referred_to, tmp_path):
    table = table_of(PLACES.fk4)
    table["Dist"], table["dist"] = [1.0] * 5, np.log10(MPC)
    table.rename_columns(["name", "RA", "DEC", "dist"], list("abcd"))
    document = votable.from_table(table)
    document.coordinate_systems.append(CooSys("old", "B1950", system="eq_FK4"))
    ucds = ["meta.id;meta.main", "pos.eq.ra", "pos.eq.dec", "pos.distance", "pos.angDistance"]
    for field, ucd in zip(document.get_first_table().fields, ucds, strict=True):
        field.ucd, field.ref = ucd, "old" if is_referred_to and "eq" in ucd else None
    document.to_xml(str(tmp_path / "t"))
    text = (tmp_path / "t").read_text().replace('name="d"', 'name="d" unit="[Mpc]"')
    (tmp_path / "t").write_text(text)
    assert_are_the_galaxies(tmp_path / "t")
