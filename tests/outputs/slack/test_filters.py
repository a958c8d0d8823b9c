import pytest

from skyrank.config import load_settings
from skyrank.config.slack import Filter
from skyrank.errors import ConfigError
from skyrank.notices.mission import KNOWN_SOURCE
from skyrank.outputs.slack.filters import objection
from tests.outputs.slack.results import burst, grb, merger, pairing

FAINT = {"significant": False}
FLARE = {"SOLAR_FLARE": 0.9, "GRB": 0.05}
WAVE = pairing(classification={"BNS": 0.9}, event_id="S260314a", source="lvk")


def gbm(kind, classification=None, **changes):
    return grb(notice={"type": f"GBM_{kind}", "classification": classification}, **changes)


DEFAULTS = {
    "significant merger": (merger(), True),
    "significant burst": (burst(), True),
    "low significance": (merger(notice=FAINT), False),
    "mock": (merger(is_test=True), False),
    "flight GRB": (gbm("FLT_POS", {"GRB": 0.5}), True),
    "doubtful flight GRB": (gbm("FLT_POS", {"GRB": 0.4}), False),
    "flight with no class": (gbm("FLT_POS"), False),
    "ground with no class": (gbm("GND_POS"), True),
    "final with no class": (gbm("FIN_POS"), True),
    "ground solar flare": (gbm("GND_POS", FLARE), False),
    "subthreshold": (gbm("SUBTHRESH"), False),
    "LAT": (grb(source="fermi-lat", notice={"type": "LAT_GND", "classification": None}), True),
    "another mission": (grb(source="icecube"), False),
    "coincidence": (merger(notice=FAINT, coincidences=pairing()), True),
    "with a GRB": (merger(notice=FAINT, coincidences=pairing(2, {"GRB": 0.9})), True),
    "with a flare": (merger(notice=FAINT, coincidences=pairing(2, FLARE)), False),
    "overlap of 1": (merger(notice=FAINT, coincidences=pairing(1)), False),
    "unknown overlap": (merger(notice=FAINT, coincidences=pairing(None)), False),
    "mock coincidence": (merger(is_test=True, coincidences=pairing()), False),
    "subthreshold with a wave": (gbm("SUBTHRESH", coincidences=WAVE), True),
    "flare with a wave": (gbm("FLT_POS", FLARE, coincidences=WAVE), False),
}


@pytest.mark.parametrize(("result", "passes"), DEFAULTS.values(), ids=DEFAULTS)
def test_the_default_filter(result, passes):
    assert (objection(result, Filter()) is None) == passes


@pytest.mark.parametrize(
    ("rules", "result", "passes"),
    [
        ({"classes": ["BNS", "NSBH"], "min_class_probability": 0.9}, merger(), True),
        ({"classes": ["BNS"], "min_class_probability": 0.9}, merger(), False),
        ({"classes": ["BNS"]}, burst(), False),
        ({"classes": ["BNS", "Burst"]}, burst(), True),
        ({"classes": ["BNS"], "min_has_ns": 0.5}, grb(), True),
        ({"min_has_ns": 0.5}, merger(notice={"properties": {"HasNS": 0.4}}), False),
        ({"max_area_deg2": 300}, merger(), False),
        ({"max_area_deg2": 310}, merger(), True),
        ({"significant_only": False}, gbm("SUBTHRESH"), True),
        ({"tests": True}, merger(is_test=True), True),
        ({"coincidences": False}, merger(notice=FAINT, coincidences=pairing()), False),
        ({"missions": ["fermi"]}, grb(), True),
        ({"missions": ["swift"]}, grb(), False),
        ({"missions": ["swift"], "sources": ["fermi-gbm"]}, grb(), True),
        ({"sources": ["fermi"]}, grb(), True),
        ({"missions": ["svom"]}, grb(source="svom", notice={"classification": None}), True),
        (
            {"missions": ["svom"]},
            grb(source="svom", notice={"classification": KNOWN_SOURCE}),
            False,
        ),
        ({"classes": ["SSM"]}, merger(notice={"search": "SSM", "classification": None}), True),
        ({"classes": ["SSM"]}, merger(), False),
        ({"min_overlap": 20}, merger(notice=FAINT, coincidences=pairing()), False),
    ],
)
def test_configured_filters(rules, result, passes):
    assert (objection(result, Filter(**rules)) is None) == passes


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('token = "xoxb-hidden"', "needs a channel"),
        ('token = "xoxb-hidden\\n"\nchannel = "C1"', "line break"),
        ('token = "xoxb-hidden"\nwebhook_url = "http://127.0.0.1/hidden"', "not both"),
        ('webhook_url = "hooks/hidden"', "must look like"),
        ('mention = ["@vera"]', "member ID"),
        ('filter.classes = ["BSN"]', "'BNS'"),
        ("mention_filter.has_ns = 1", "did you mean min_has_ns"),
    ],
)
def test_a_bad_configuration_is_explained_without_its_secret(tmp_path, keys, complaint):
    path = tmp_path / "skyrank.toml"
    path.write_text(f"[slack]\n{keys}")
    with pytest.raises(ConfigError, match=complaint) as caught:
        load_settings(path)
    assert "hidden" not in str(caught.value)
