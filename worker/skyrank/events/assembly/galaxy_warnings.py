"""What an observer should know before trusting a galaxy list."""

from collections.abc import Iterator

from skyrank.config.settings import Ranking
from skyrank.message.result import Distance
from skyrank.ranking.catalog_index import LoadedCatalog
from skyrank.ranking.galaxies import Listing

_MOST_SIGMAS = 5  # a true host is farther out than this less than once in a million events


def galaxy_warnings(
    catalog: LoadedCatalog, listing: Listing, distance: Distance | None, ranking: Ranking
) -> Iterator[str]:
    result = listing.result
    name, region = catalog.name, f"{100 * ranking.credible_level:g}% {result.selection}"
    too_far = bool(distance and catalog.depth_mpc and distance.mean > catalog.depth_mpc)
    if result.count == 0:
        if result.selection == "volume" and not catalog.distance_count:
            reason = "it has no distances"
        elif result.selection == "volume" and too_far:
            reason = "the event lies beyond it"
        else:
            reason = f"none of its {catalog.galaxy_count:,} galaxies lies there"
        yield f"No galaxy of {name} is in the {region}: {reason}."
    if too_far and distance and (result.host_probability or 0) < 1 / 2:
        yield (
            f"The event, at about {distance.mean:,.0f} Mpc, lies beyond most of {name} (nine in "
            f"ten of its galaxies are within {catalog.depth_mpc:,.0f} Mpc), so the host is "
            "probably not in it."
        )
    if not result.galaxies:
        return
    order = (
        f"sky position and {catalog.weight_column}"
        if catalog.weight_column
        else "sky position alone"
    )
    if distance is None:
        instead = " and selected by area" if ranking.galaxy_selection == "volume" else ""
        yield f"The map has no distances, so {name} is ordered by {order}{instead}."
    elif result.galaxies[0].distance_mpc is None:
        yield f"No selected galaxy of {name} has a distance: the order is by {order}."
    elif result.galaxies[0].score is None:
        yield f"The map has no usable distance towards any selected galaxy of {name}."
    elif listing.least_sigmas and listing.least_sigmas > _MOST_SIGMAS:
        yield (
            f"No catalogued galaxy fits: the closest match that {name} lists is "
            f"{listing.least_sigmas:,.0f}σ from the event's distance in its direction."
        )
    if catalog.blank_weight_count and catalog.blank_weight is not None:
        yield (
            f"{catalog.blank_weight_count:,} galaxies of {name} have no {catalog.weight_column} "
            f"and were given a modest weight of {catalog.blank_weight:.3g}."
        )
