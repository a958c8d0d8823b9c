"""Picks the most probable of many fields."""

import numpy as np

from skyrank.healpix.index import Floats, Ints

NEGLIGIBLE = 1e-9
"""Less than this is neither listed nor planned. Prefix sums are good to about 1e-13."""


def best_first(probabilities: Floats, limit: int | None) -> Ints:
    """The places of the highest that are not negligible. Ties keep their order."""
    least = NEGLIGIBLE
    if limit and limit < len(probabilities):  # so that a long list is not sorted whole
        least = max(np.partition(probabilities, -limit)[-limit], least)
    candidates = np.flatnonzero(probabilities >= least)
    return candidates[np.argsort(-probabilities[candidates], kind="stable")[:limit]]
