"""Made-up results, from which the cards in docs/slack.md are generated too."""

from datetime import UTC, datetime, timedelta

from skyrank.message import Result

WHEN = datetime(2026, 3, 14, 2, 15, 9, tzinfo=UTC)
YEAR = 365.25 * 86400


def telescope(ra=197.0, dec=-23.0, share=0.21, site=True, first=245):
    plan, covered = [], 0
    for index in range(8):
        added = share * 0.75**index
        covered += added
        start = WHEN + timedelta(minutes=95 + 25 * index)
        window = {"start": start, "end": start + timedelta(hours=4)}
        window |= {"best_airmass": 1.8, "moon_separation_deg": 70}
        plan.append(
            {
                "id": str(first + index),
                "ra": ra + 6.8 * index,
                "dec": dec,
                "added_probability": added,
                "cumulative_probability": covered,
                "window": window if site and index != 2 else None,
            }
        )
    observable = {"windows_from": WHEN, "reachable_probability": 0.72} if site else {}
    return {"fields": [], "plan": plan, **observable}


def catalog(names=("NGC4993", "ESO508-019", "IC4197")):
    places = [(197.449, -23.384, 33.8), (197.466, -24.239, 41.8), (197.018, -23.797, 34.2)]
    rest = {"score": 1, "probdensity": 1, "probdensity_vol": 1, "credible_level": 0.5}
    galaxies = [
        {"rank": rank, "name": name, "ra": ra, "dec": dec, "distance_mpc": distance, **rest}
        for rank, (name, (ra, dec, distance)) in enumerate(zip(names, places, strict=False), 1)
    ]
    return {"selection": "area", "count": 412, "galaxies": galaxies}


def build(base, notice=(), skymap=(), **changes):
    """`notice` and `skymap` are merged into the base's; other keys are replaced."""
    common = {"result_id": "made-up", "revision": 1, "status": "ranked", "is_test": False}
    values = {**common, "event_time": WHEN, **base, **changes}
    values["notice"] = {**base["notice"], **dict(notice)}
    place = {"origin": "embedded", "sha256": "a", "tiles": 12, "peak": {"ra": 197, "dec": -23}}
    values["skymap"] = {**place, **base["skymap"], **dict(skymap)} if "skymap" in base else None
    return Result.model_validate(values)


def merger(**changes):
    notice = {
        "type": "PRELIMINARY",
        "url": "https://gracedb.ligo.org/superevents/S260314a/view/",
        "significant": True,
        "classification": {"BNS": 0.86, "NSBH": 0.1, "BBH": 0, "Terrestrial": 0.04},
        "far": 1 / (98 * YEAR),
        "properties": {"HasNS": 1, "HasRemnant": 0.91},
        "instruments": ["H1", "L1", "V1"],
        "group": "CBC",
    }
    skymap = {"area_50_deg2": 71, "area_90_deg2": 310, "distance_mpc": {"mean": 40, "std": 8}}
    base = {"event_id": "S260314a", "source": "lvk", "notice": notice, "skymap": skymap}
    base |= {"telescopes": {"ztf": telescope()}, "catalogs": {"gwgc": catalog()}}
    return build(base, **changes)


def burst(**changes):
    notice = {
        "type": "INITIAL",
        "url": "https://gracedb.ligo.org/superevents/S260314b/view/",
        "significant": True,
        "far": 1 / (4.2 * YEAR),
        "instruments": ["H1", "L1"],
        "group": "Burst",
        "duration": 0.031,
        "central_frequency": 118.4,
    }
    skymap = {"area_50_deg2": 290, "area_90_deg2": 1240}
    base = {"event_id": "S260314b", "source": "lvk", "notice": notice, "skymap": skymap}
    return build(base | {"telescopes": {"ztf": telescope(share=0.07)}}, **changes)


def grb(**changes):
    notice = {
        "type": "GBM_GND_POS",
        "url": "https://heasarc.gsfc.nasa.gov/FTP/fermi/data/gbm/triggers/2026/bn260314094/",
        "classification": {"GRB": 0.95, "GENERIC_TRANSIENT": 0.03},
        "ra": 199.12,
        "dec": -24.5,
        "error_radius_deg": 4.1,
        "duration_class": "short",
    }
    skymap = {"origin": "error-circle", "area_50_deg2": 66, "area_90_deg2": 380}
    base = {"event_id": "GBM795147316", "source": "fermi-gbm", "notice": notice, "skymap": skymap}
    return build(base | {"telescopes": {"ztf": telescope(share=0.19)}}, **changes)


def retraction(**changes):
    base = {"event_id": "S260314a", "source": "lvk", "status": "retracted"}
    return build(base | {"notice": {"type": "RETRACTION"}}, **changes)


def pairing(overlap=14.0, classification=None, event_id="GBM795147316", source="fermi-gbm"):
    other = {"event_id": event_id, "source": source, "classification": classification}
    return [{**other, "time_difference_s": 1.7, "overlap": overlap}]
