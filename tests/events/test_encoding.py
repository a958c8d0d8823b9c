import json

import jsonschema
import pytest

from skyrank.events.assembly.encoding import encode
from skyrank.message import Result
from tests.support.alerts import blob
from tests.support.data import ROOT

SCHEMA = ROOT / "docs" / "result.schema.json"


def test_a_result_fits_the_schema_even_with_new_keys(sky):
    message = json.loads(encode(sky.rank(blob(180, 0))), parse_constant=pytest.fail)
    jsonschema.validate(message | {"later": 1}, json.loads(SCHEMA.read_text()))
    assert message["ranked_at"].endswith("Z")


def test_a_long_message_loses_galaxies_then_fields_and_never_the_plan(sky):
    whole = sky.rank(blob(180, 0), max_galaxies=5000)
    bare = len(encode(whole.model_copy(update={"catalogs": {}})))
    for limit, cut in ((900_000, ["galaxy"]), (bare, ["galaxy", "field"])):
        assert len(whole.model_dump_json()) > limit
        message = encode(whole.model_copy(deep=True), limit)
        assert limit - 3000 - limit / 100 < len(message.encode()) < limit
        result = Result.model_validate_json(message)
        assert [warning.split()[1] for warning in result.warnings] == cut
        for name, catalog in result.catalogs.items():
            assert catalog.count == whole.catalogs[name].count
            assert catalog.galaxies == whole.catalogs[name].galaxies[: len(catalog.galaxies)]
        for name, telescope in result.telescopes.items():
            assert telescope.plan == whole.telescopes[name].plan
