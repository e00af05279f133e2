"""Figure 1: default probabilities as one bank's capital varies, beside a Merton model fitted at today's capital."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from knockon.analytics.models.systemic.records import Banks
from knockon.analytics.models.systemic.scenarios import Chunk
from knockon.analytics.models.systemic.tally import tally
from knockon.model.arrays import Floats
from knockon.model.errors import InputError
from knockon.model.system import System

GROWTH = 0.05  # of assets in a year: mu in footnote 20
SHARES = np.round(np.arange(0.7, 1.301, 0.05), 2)  # of today's capital
TODAY = len(SHARES) // 2  # the position of the share 1


def merton_comparison(system: System, banks: Banks, scenarios: Sequence[Chunk], bank_id: str) -> pd.DataFrame:
    """The curves of Figure 1. By footnote 20, asset value and volatility match the network model's PD and its slope."""
    from scipy.special import ndtri

    (bank,) = system.positions([bank_id])
    capital = banks.capital[bank]
    if not 0 < capital < np.inf:
        raise InputError(f"{bank_id} has no capital to vary", "Choose another bank for --merton.")
    all_pds = np.array([_network_pd(banks, scenarios, bank, share * capital) for share in SHARES])
    own_pd = all_pds[:, bank]
    slope = (own_pd[TODAY + 1] - own_pd[TODAY - 1]) / (capital * (SHARES[TODAY + 1] - SHARES[TODAY - 1]))
    if not 0 < own_pd[TODAY] < 1 or slope >= 0:
        raise InputError(
            f"The default probability of {bank_id} does not respond to its capital, so no Merton model fits",
            "Choose another bank.",
        )
    debt = system.column("total_assets")[bank] - capital
    distance_to_default = float(-ndtri(own_pd[TODAY]))
    assets, volatility = fit_merton(debt, distance_to_default, slope)
    curves = {"network": own_pd, "merton": merton_pd(assets + (SHARES - 1) * capital, debt, volatility)}
    others = banks.known & (np.arange(system.size) != bank)
    if others.any():
        curves["other banks"] = all_pds[:, others].mean(axis=1)
    return pd.DataFrame({"capital_share": SHARES, **curves}).melt("capital_share", var_name="series", value_name="pd")


def merton_pd(assets: Floats, debt: float, volatility: float) -> Floats:
    """PD = N(-d2), with d2 = (log(V / X) + mu - sigma² / 2) / sigma. Footnote 20 omits the minus sign.

    >>> merton_pd(np.array([100.0]), debt=100, volatility=math.sqrt(2 * GROWTH))
    array([0.5])
    """
    from scipy.special import ndtr

    d2 = (np.log(assets.clip(1e-300) / debt) + GROWTH - volatility**2 / 2) / volatility
    return ndtr(-d2)


def fit_merton(debt: float, distance: float, slope: float) -> tuple[float, float]:
    """Asset value V and volatility sigma, such that d2 = distance and dPD/dV = -n(d2) / (sigma * V) = slope."""
    from scipy.optimize import brentq

    density = math.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi)
    deviation_over_debt = density / -slope / debt  # sigma * V / X, from the slope

    def misfit(log_cover: float) -> float:
        """sigma * (d2 - distance), where the cover is V / X."""
        volatility = deviation_over_debt * math.exp(-log_cover)
        return log_cover + GROWTH - volatility**2 / 2 - distance * volatility

    cover = math.exp(brentq(misfit, -30, 30, xtol=1e-15))
    return cover * debt, deviation_over_debt / cover


def _network_pd(banks: Banks, scenarios: Sequence[Chunk], bank: int, capital: float) -> Floats:
    """Every bank's probability of default, when this one holds that capital."""
    changed = banks.capital.copy()
    changed[bank] = capital
    return tally(banks._replace(capital=changed), scenarios).mean("pd")
