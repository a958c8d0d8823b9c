"""gwemopt's own steps, less its summary and plots. Its ZTF and GOTO-4 grids are the benchmark's."""

from datetime import datetime
from pathlib import Path

import offline  # isort: skip

from astropy.time import Time
from gwemopt import coverage, moc, run, segments, tiles

NAMES = {"ztf": "ZTF", "goto": "GOTO-4"}


def schedule(skymap, start, telescopes, options):
    rules = telescopes["ztf"]["schedule"]
    filters = rules.get("filters", ["r"])
    given = {
        "telescopes": ",".join(NAMES[name] for name in telescopes),
        "filters": ",".join(filters),
        "exposuretimes": ",".join([str(rules["exposure_seconds"])] * len(filters)),
        "mindiff": 60 * rules["revisit_minutes"] * (len(filters) > 1),
        "Tobs": f"0,{rules['hours'] / 24}",
        "gpstime": Time(datetime.fromisoformat(start)).gps,
        "geometry": "2d",
    }
    arguments = [f"--{key}={value}" for key, value in given.items()]
    arguments += ["--doTiles", "--doSchedule", "--doSingleExposure", *options]
    params = run.params_struct(run.parse_args(arguments))
    params.update(skymap=Path(skymap), outputDir=Path())
    for name, telescope in telescopes.items():
        config, readout = params["config"][NAMES[name]], telescope["schedule"]["readout_seconds"]
        config.update(readout=readout, overhead_per_exposure=readout)
        if len(filters) == 1:  # or it would leave time for a change after every exposure
            config["filt_change_time"] = 0
        # It draws a square with `FOV` as half the side, and so twice too wide.
        config["FOV"] /= 2

    params, sky = run.read_skymap(params)
    params = segments.get_telescope_segments(params)
    fields = tiles.moc(params, sky, moc.create_moc(params, map_struct=sky))
    _, plan = coverage.timeallocation(params, sky, fields)
    rows = list(zip(plan["telescope"], plan["data"], plan["filters"], strict=True))
    return {
        name: [
            offline.exposure(Time(row[2], format="mjd").datetime, row[4], row[0], row[1], band)
            for owner, row, band in rows
            if owner == NAMES[name]
        ]
        for name in telescopes
    }


offline.answer(schedule)
