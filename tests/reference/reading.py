"""Short ways to run the readers, with no database."""

import pyarrow as pa

from skyrank.config.reference import Catalog
from skyrank.config.telescopes import Telescope
from skyrank.reference.catalogs.reader import CatalogReader
from skyrank.reference.telescopes.survey import read_survey


def read_catalog(path, readme=None, **keys):
    """The galaxies' columns as lists, and the account of the reading."""
    reader = CatalogReader(path, Catalog(source=str(path), **keys), "catalogs.c", readme)
    batches = [batch for batch, _ in reader.galaxies()]
    return pa.concat_batches(batches).to_pydict(), "\n".join(reader.account())


def survey(**keys):
    files = {key: keys[key] for key in ("fields", "footprint") if key in keys}
    config = Telescope(**keys | {key: str(path) for key, path in files.items()})
    return read_survey(config, files, "telescopes.t")
