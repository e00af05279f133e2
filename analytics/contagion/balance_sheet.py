"""The one balance sheet that serves every model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from knockon.analytics.contagion.cases import with_capital
from knockon.model.arrays import TIE, Flags, Floats
from knockon.model.errors import InputError
from knockon.model.system import System

ROUNDING = 1e-9


@dataclass(frozen=True)
class BalanceSheet:
    """Where capital is blank, `known` is false and only `claims` and `owed` are filled in."""

    known: Flags
    capital: Floats
    total_assets: Floats
    claims: Floats  # on other institutions, with those that count as riskless
    owed: Floats
    external: Floats
    liquid: Floats
    outside_debt: Floats

    @property
    def illiquid(self) -> Floats:
        return self.external - self.liquid

    @property
    def debt(self) -> Floats:
        return self.outside_debt + self.owed

    @property
    def tolerance(self) -> Floats:
        return TIE * self.total_assets


def balance_sheet(system: System, model: str, needs_liquid: bool = False, also: Sequence[str] = ()) -> BalanceSheet:
    """`also` names the other columns that the model needs, so that one error lists all that are missing."""
    known = with_capital(system)
    columns = ["capital", "total_assets", *(["liquid_assets"] if needs_liquid else []), *also]
    system.require_all(model, dict.fromkeys(columns, known))
    capital = system.column("capital")
    total = np.where(known, system.column("total_assets"), 0)
    liquid = np.where(known & needs_liquid, system.column("liquid_assets"), 0)
    claims, owed = system.network.claims + np.nan_to_num(system.column("riskless_claims")), system.network.owed
    capital = np.nan_to_num(capital)
    external, outside_debt = known * (total - claims), known * (total - capital - owed)
    for rest, parts in (
        (external - liquid, "claims and liquid assets" if needs_liquid else "claims"),
        (outside_debt, "capital and interbank debts"),
    ):
        refuse(system, rest < -ROUNDING * total, f"The {parts} exceed total_assets", "Correct their figures or units.")
    external = external.clip(0)
    return BalanceSheet(known, capital, total, claims, owed, external, liquid.clip(0, external), outside_debt.clip(0))


def refuse(system: System, wrong: Flags, cause: str, fix: str) -> None:
    if wrong.any():
        raise InputError(f"{cause} for {system.who(wrong)}", fix)
