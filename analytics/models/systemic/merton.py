"""Figure 1: default probabilities as one bank's capital varies, beside a Merton model fitted at today's capital."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from knockon.analytics.models.systemic.equilibrium import Banks
from knockon.analytics.models.systemic.scenarios import Chunk
from knockon.analytics.models.systemic.tally import tally
from knockon.model.errors import InputError
from knockon.model.system import System

GROWTH = 0.05
SHARES = np.round(np.arange(0.7, 1.301, 0.05), 2)


def merton_comparison(system: System, banks: Banks, scenarios: Sequence[Chunk], bank_id: str) -> pd.DataFrame:
    """Footnote 20, with PD = N(-d2): asset value and volatility match the network model's PD and its slope."""
    from scipy.special import ndtr, ndtri

    (bank,) = system.positions([bank_id])
    capital, chosen = banks.capital[bank], np.arange(system.size) == bank
    if not 0 < capital < np.inf:
        raise InputError(f"{bank_id} has no capital to vary", "Choose another bank for --merton.")
    network = np.array(
        [
            tally(banks._replace(capital=np.where(chosen, share * capital, banks.capital)), scenarios).mean("pd")
            for share in SHARES
        ]
    )
    today = len(SHARES) // 2
    probability = network[today, bank]
    slope = (network[today + 1, bank] - network[today - 1, bank]) / (capital * (SHARES[today + 1] - SHARES[today - 1]))
    if not 0 < probability < 1 or slope >= 0:
        raise InputError(
            f"The default probability of {bank_id} does not respond to its capital, so no Merton model fits",
            "Choose another bank.",
        )
    debt = system.column("total_assets")[bank] - capital
    value, volatility = fit_merton(debt, float(-ndtri(probability)), slope)
    merton = ndtr(
        -(np.log((value + (SHARES - 1) * capital).clip(1e-300) / debt) + GROWTH - volatility**2 / 2) / volatility
    )
    others = np.isfinite(banks.capital) & ~chosen
    series = {"network": network[:, bank], "merton": merton} | (
        {"other banks": network[:, others].mean(axis=1)} if others.any() else {}
    )
    return pd.DataFrame({"capital_share": SHARES, **series}).melt("capital_share", var_name="series", value_name="pd")


def fit_merton(debt: float, distance: float, slope: float) -> tuple[float, float]:
    """Asset value V and volatility s with d2 = distance and dPD/dV = -n(d2) / (s * V) = slope."""
    from scipy.optimize import brentq

    swing = math.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi) / -slope / debt  # s * V, over the debt

    def misfit(log_cover: float) -> float:
        volatility = swing * math.exp(-log_cover)
        return log_cover + GROWTH - volatility**2 / 2 - distance * volatility

    cover = math.exp(brentq(misfit, -30, 30, xtol=1e-15))
    return cover * debt, swing / cover
