"""The priors of Wells (2004), sections 5.2 to 5.4, and of relationship banking."""

import numpy as np
import pandas as pd

from knockon.model.arrays import Floats, divide
from knockon.model.errors import InputError
from knockon.model.system import System


def towards(prior: Floats, pattern: Floats, weight: float) -> Floats:
    """Row i is (1 - weight) * P[i] + weight * sum(P[i]) * G[i] / sum(G[i]). A row with no pattern stays P[i].

    Wells omits the factor sum(P[i]), which makes his formula depend on the currency unit.
    """
    pattern = pattern * (prior > 0)
    sums = pattern.sum(axis=1, keepdims=True)
    shaped = divide(pattern, sums) * prior.sum(axis=1, keepdims=True)
    return np.where(sums > 0, (1 - weight) * prior + weight * shaped, prior)


def within_groups(system: System, prior: Floats) -> Floats:
    group = pd.factorize(system.text("group"))[0]
    if (group < 0).all():
        raise InputError("intragroup needs group, which is blank for all", "Fill in that column of the institutions.")
    return prior * ((group[:, None] == group) & (group >= 0) & ~np.eye(system.size, dtype=bool))


def money_centres(system: System, prior: Floats) -> Floats:
    centre = system.column("money_centre") == 1
    if not centre.any():
        raise InputError("No institution is a money_centre", "Set that column to true for the money centres.")
    return prior * (centre[:, None] | centre)


def like_sizes(system: System, prior: Floats) -> Floats:
    """The prior times the smaller bank's size over the larger's.

    A prior in proportion to the two sizes would be a product of a row and a column factor, and RAS turns
    every such prior into the max-entropy matrix. So size matters here through how alike two banks are.
    """
    active = prior.sum(axis=0) + prior.sum(axis=1) > 0
    size = np.nan_to_num(system.require("total_assets", "relationship", active, "Or give --pattern-layer."))
    return prior * divide(np.minimum.outer(size, size), np.maximum.outer(size, size))
