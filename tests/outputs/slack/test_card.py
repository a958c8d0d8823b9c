import re
from functools import partial

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from skyrank.config.slack import MentionFilter
from skyrank.outputs.slack import words
from skyrank.outputs.slack.card import build_card, build_reply
from skyrank.outputs.slack.filters import objection
from skyrank.outputs.slack.markup import link
from skyrank.outputs.slack.news import Weight, compare
from tests.outputs.slack.fake_slack import check_limits, text_objects
from tests.outputs.slack.results import (
    YEAR,
    burst,
    catalog,
    grb,
    merger,
    pairing,
    retraction,
    telescope,
)


def sent_text(message):
    return "\n".join([message.text, *(part["text"] for part in text_objects(message.blocks))])


@pytest.mark.parametrize(
    ("per_year", "expected"),
    [
        (1 / 98.4, "1 per 98 years"),
        (1 / 12345, "1 per 12,345 years"),
        (1 / 3.5e6, "1 per 3.5 million years"),
        (1e-40, "under 1 per trillion years"),
        (1.002, "1 per year"),
        (4, "1 per 3 months"),
        (730.5, "1 per 12 hours"),
        (8766 * 5, "5 per hour"),
    ],
)
def test_false_alarm_rates_are_in_words(per_year, expected):
    assert words.rate(per_year / YEAR) == expected


def test_a_share_is_never_rounded_to_nothing_or_to_certainty():
    assert [words.percent(share) for share in (0.005, 0.01, 0.996)] == ["&lt;1%", "1%", "&gt;99%"]
    assert [words.coverage(share) for share in (0.00056, 0.999)] == ["0.056%", "&gt;99%"]


def test_what_is_unknown_is_left_out():
    unknown = dict.fromkeys(["url", "classification", "far", "properties", "instruments"])
    bare = merger(
        notice=unknown, skymap={"distance_mpc": None}, event_time=None, telescopes={}, catalogs={}
    )
    assert build_card(bare).as_text().split("\n\n") == [
        "S260314a: gravitational-wave candidate",
        "Area: 310 deg² (90%) · 71 deg² (50%)",
        "Preliminary alert · revision 1",
    ]


def test_a_telescope_with_no_site_or_plan_lists_its_best_fields():
    field = {"rank": 1, "id": "7", "ra": 1, "dec": 2, "probability": 0.0004}
    card = build_card(merger(telescopes={"uvot": {"fields": [field]}})).as_text()
    assert "uvot: best fields\n• 7 at 1.000° +2.000° · 0.04%\n" in card


def test_each_side_of_a_coincidence_says_which_came_first():
    assert "1.7 s after" in build_card(merger(coincidences=pairing())).as_text()
    wave = pairing(event_id="S260314a", source="lvk")
    assert "1.7 s before" in build_card(grb(coincidences=wave)).as_text()


def test_lvks_own_coincidence_is_shown():
    reported = {"observatory": "Fermi", "time_difference": -2.1, "time_coincidence_far": 1 / YEAR}
    card = build_card(merger(notice={"external_coinc": reported})).as_text()
    assert "Fermi, 2.1 s before, joint false alarms 1 per year" in card


@pytest.mark.parametrize(
    ("source", "notice", "line"),
    [
        ("icecube", {"p_astro": 0.325, "nu_energy": 113.5}, "Signalness: 32%\nEnergy: 114 TeV"),
        ("swift", {"rate_snr": 41.2, "image_snr": 7.33}, "Signal: rate S/N 41 · image S/N 7.3"),
        ("swift", {"error_radius_deg": 0.0013}, "199.1200° -24.5000° · error radius 4.7″"),
        ("chime", {"dm": 279.4, "known_source": "<!here>"}, "Repeats: <!here>\nDispersion: 279 pc"),
    ],
)
def test_each_missions_card_shows_its_own_facts(source, notice, line):
    card = build_card(grb(source=source, notice=notice))
    assert line in card.as_text()
    assert "<!" not in sent_text(card)


def test_a_small_area_is_in_a_small_unit():
    fine = grb(skymap={"sha256": "b", "area_90_deg2": 5.3e-6})
    assert "90% area 380 deg² → 69 arcsec²." in compare(grb(), fine, None).lines


def test_a_galaxy_called_channel_and_a_link_with_a_bracket_stay_text():
    url = "https://gracedb.ligo.org/x>|<!channel>?a=1&b=2"
    card = build_card(merger(notice={"url": url}, catalogs={"gwgc": catalog(["<!channel>"])}))
    assert "• &lt;!channel&gt; at" in sent_text(card)
    assert re.findall("<[^>]*>", sent_text(card)) == [
        "<https://gracedb.ligo.org/x%3E%7C%3C!channel%3E?a=1&amp;b=2|gracedb.ligo.org>"
    ]
    assert all(part["verbatim"] for part in text_objects(card.blocks[1:]))


@pytest.mark.parametrize(
    "url", ["!channel", "javascript:alert(1)", "https://gracedb.ligo.org@example.org/", None]
)
def test_only_a_plain_web_address_becomes_a_link(url):
    assert link(url) is None


@given(st.text(st.sampled_from("<>&!@#|*_~`\n\x1b a") | st.characters(), min_size=1))
@example("<!channel> *bold* `code`")
@example("&" * 5000)
@example("\N{TELESCOPE}" * 5000)
def test_outside_text_is_harmless_and_fits_wherever_it_appears(text):
    many = [f"{text}{number}" for number in range(20)]
    plan = telescope()
    plan["plan"] = [{**pointing, "id": text} for pointing in plan["plan"]]
    notice = {"type": text, "url": text, "instruments": many, "reliability": text}
    notice |= {"classification": dict.fromkeys(many, 0.05), "external_coinc": {"search": text}}
    result = merger(
        event_id=text,
        source=text,
        notice=notice,
        telescopes=dict.fromkeys(many, plan),
        catalogs=dict.fromkeys(many, catalog(many)),
        coincidences=[pairing(2, {name: 1}, name, name)[0] for name in many],
        warnings=many,
    )
    news = compare(merger(telescopes=dict.fromkeys(many, telescope())), result, 0.1).lines
    for message in (build_card(result, news), build_reply(result, news)):
        check_limits(message.text, message.blocks)
        assert not re.search("[<>`~\x1b]|&(?!amp;|lt;|gt;)", sent_text(message))


def test_twenty_telescopes_all_fit():
    names = [f"Telescope number {number} of the network" for number in range(20)]
    card = build_card(merger(telescopes=dict.fromkeys(names, telescope())))
    check_limits(card.text, card.blocks)
    assert all(f"{name}: 8 pointings cover 76%" in card.as_text() for name in names)


KEYS = ["far", "properties", "instruments", "group", "duration", "central_frequency", "ra", "dec"]
KEYS += [
    "external_coinc",
    "error_radius_deg",
    "duration_class",
    "reliability",
    "p_astro",
    "pipeline",
]
neutrino = partial(grb, source="icecube")
INNER_KEYS = ["HasNS", "observatory", "time_difference", "time_coincidence_far"]
atoms = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just(10**400)
anything = atoms | st.lists(atoms) | st.dictionaries(st.sampled_from(INNER_KEYS), atoms)


@given(
    st.fixed_dictionaries(dict.fromkeys(KEYS, anything)),
    st.sampled_from([merger, burst, grb, neutrino]),
)
@example({"far": 5e-324, "duration": 1.7e308}, burst)
def test_a_missions_own_keys_may_hold_anything(extras, make):
    result = make(notice=extras)
    card = build_card(result, compare(make(), result, None).lines)
    check_limits(card.text, card.blocks)
    objection(result, MentionFilter(classes=["BNS", "Burst"]))


def moved(area=310):
    return merger(skymap={"sha256": "b", "area_90_deg2": area})


@pytest.mark.parametrize(
    ("after", "kept", "weight", "first_line"),
    [
        (merger(), None, Weight.MINOR, "The map is the same"),
        (merger(notice={"far": 1 / YEAR}), None, Weight.MINOR, "1 per 98 years → 1 per year"),
        (merger(notice={"type": "INITIAL"}), None, Weight.NOTABLE, "Initial alert"),
        (moved(), 0.88, Weight.MINOR, "90% area"),
        (moved(100), 0.99, Weight.NOTABLE, "310 → 100 deg²"),
        (moved(30), 0.99, Weight.MAJOR, "310 → 30 deg²"),
        (moved(), 0.3, Weight.MAJOR, "The position moved"),
        (merger(notice={"classification": {"BBH": 0.9}}), None, Weight.MAJOR, "Now black hole"),
        (merger(notice={"properties": {"HasNS": 0.1}}), None, Weight.MAJOR, "HasNS &gt;99% → 10%"),
        (merger(notice={"significant": False}), None, Weight.MAJOR, "low significance"),
        (merger(coincidences=pairing()), None, Weight.MAJOR, "Coincidence"),
        (merger(coincidences=pairing(0.1)), None, Weight.MINOR, "Close in time"),
        (merger(telescopes={"ztf": telescope(first=9)}), None, Weight.MINOR, "starts at field 9"),
        (
            merger(telescopes={"ztf": {**telescope(), "observed": ["245"]}}),
            None,
            Weight.MINOR,
            "ztf has observed 1 field.",
        ),
        (retraction(), None, Weight.MAJOR, "RETRACTED"),
    ],
)
def test_changes_are_weighed(after, kept, weight, first_line):
    news = compare(merger(), after, kept)
    assert news.weight is weight
    assert first_line in news.lines[0]


def test_losing_a_coincidence_or_the_class_of_grb_is_major():
    assert compare(merger(coincidences=pairing()), merger(), None).weight is Weight.MAJOR
    unclassed = grb(notice={"classification": None})
    flare = grb(notice={"classification": {"SOLAR_FLARE": 0.9}})
    assert compare(unclassed, flare, None).weight is Weight.MAJOR
    assert compare(unclassed, grb(), None).weight is Weight.MINOR
