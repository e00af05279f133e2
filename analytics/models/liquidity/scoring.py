"""The danger zone: eight indicators, their points, and the phase that the score implies (section 3)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.analytics.models.liquidity.books import Banks, Position
from knockon.analytics.models.liquidity.settings import Settings
from knockon.model.arrays import Flags, Floats, Ints, divide
from knockon.model.schema import Column, Table
from knockon.model.system import System

SIMILARITY = Table(
    "similarity", (Column("id", "id", True), Column("other", "id", True), Column("similarity", "share", True))
)
_MARKET = {"spread": "interbank_spread", "equity": "equity_return", "gdp": "gdp_growth"}


@dataclass(frozen=True)
class Scorer:
    banks: Banks
    settings: Settings
    likeness: Floats  # the points that one bank gets when another is in trouble
    added: Floats

    def points(
        self, position: Position, expected_capital: Floats, surprise: Floats, market: dict[str, Floats], troubled: Flags
    ) -> dict[str, Floats]:
        settings, nothing = self.settings, np.zeros_like(surprise)
        similarity = nothing.copy()
        for bank in np.flatnonzero(troubled.any(axis=0)):
            np.maximum(similarity, troubled[:, bank, None] * self.likeness[bank], out=similarity)
        return {
            "capital": self.capital_points(position, expected_capital),
            "mismatch": settings.points("mismatch", position.mismatch),
            "market_funds": settings.points("market_funds", divide(position.wholesale, position.total_assets)),
            "unexpected_loss": settings.points("unexpected_loss", surprise),
            "similarity": similarity,
            **{
                name: nothing + (settings.points(name, market[series]) if series in market else 0)
                for name, series in _MARKET.items()
            },
            "added": nothing + self.added,
        }

    def capital_points(self, position: Position, capital: Floats) -> Floats:
        return self.settings.points("capital", divide(capital, self.banks.risk_weight * position.risky_assets, 1.0))

    def phase(self, score: Floats) -> Ints:
        reached = score + 1e-9  # a score of exactly 25 must not slip under it by rounding
        return (reached >= self.settings["long_term_closes"]).astype(np.int64) + (
            reached >= self.settings["short_term_closes"]
        )


def likeness_points(system: System, banks: Banks, settings: Settings, table: pd.DataFrame | None) -> Floats:
    """The points that the bank of each column gets when the bank of each row is in trouble.

    The paper's ten banks are all large. A firm of negligible size must not shake confidence in a large one.
    """
    points = settings.points("similarity", similarity_of(system, banks, table)) * (1 - np.eye(system.size))
    assets = np.nan_to_num(system.column("total_assets"))
    return points * divide(assets[:, None], settings.full_from_size * assets, 1.0).clip(max=1)


def similarity_of(system: System, banks: Banks, table: pd.DataFrame | None) -> Floats:
    """From the user's table, where a pair that is absent is zero; or the overlap of two banks' balance sheet shares."""
    if table is not None:
        first, second = (system.positions(table[name], "bank in the similarity table") for name in ("id", "other"))
        similarity = np.zeros((system.size, system.size))
        # A pair that is given once holds both ways.
        similarity[first, second] = table["similarity"]
        similarity[second, first] = table["similarity"]
        return similarity
    books, position = banks.opening, banks.position(banks.opening)
    assets = [books.liquid, books.holdings.sum(axis=0), books.assets.sum(axis=0) + position.claims, books.loans]
    debts = [
        books.deposits,
        position.liabilities_due,
        position.wholesale - position.liabilities_due,
        books.other_debt + books.capital,
    ]
    shares = divide(np.vstack([*assets, *debts]), position.total_assets)
    return np.sum([np.minimum.outer(share, share) for share in shares], axis=0) / 2
