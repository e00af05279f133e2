"""The one balance sheet that serves every model.

claims + liquid + illiquid = total_assets = owed + outside_debt + capital
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from knockon.analytics.contagion.cases import with_capital
from knockon.model.arrays import TIE, Flags, Floats
from knockon.model.errors import InputError
from knockon.model.system import System

ROUNDING = 1e-9  # parts may exceed total assets by this share of them


@dataclass(frozen=True)
class BalanceSheet:
    """Where capital is blank, `known` is false and only `claims` and `owed` are filled in."""

    known: Flags
    capital: Floats
    total_assets: Floats
    claims: Floats  # on other institutions, with those that count as riskless
    owed: Floats  # to other institutions
    external: Floats  # all assets but the claims
    liquid: Floats  # a part of the external assets
    outside_debt: Floats  # owed outside the network, such as deposits

    @property
    def illiquid(self) -> Floats:
        """The external assets that are not liquid."""
        return self.external - self.liquid

    @property
    def debt(self) -> Floats:
        """All debt, inside the network and outside it."""
        return self.outside_debt + self.owed

    @property
    def tolerance(self) -> Floats:
        """The difference within which two of an institution's amounts count as equal."""
        return TIE * self.total_assets


def balance_sheet(system: System, model: str, needs_liquid: bool = False, also: Sequence[str] = ()) -> BalanceSheet:
    """Each institution's balance sheet. External assets and outside debt are what total assets leave over.

    `also` names the other columns that the model needs, so that one error lists all that are missing.

    >>> import pandas as pd
    >>> banks = pd.DataFrame({"id": ["A", "B"], "capital": [2, 3], "total_assets": [20, 30]})
    >>> loans = pd.DataFrame({"lender": ["B"], "borrower": ["A"], "amount": [8]})
    >>> sheet = balance_sheet(System(banks, loans), "clearing")
    >>> sheet.external.tolist(), sheet.outside_debt.tolist()
    ([20.0, 22.0], [10.0, 27.0])
    """
    known = with_capital(system)
    columns = ["capital", "total_assets"]
    if needs_liquid:
        columns.append("liquid_assets")
    system.require_all(model, dict.fromkeys([*columns, *also], known))

    capital = np.nan_to_num(system.column("capital"))
    total_assets = np.where(known, system.column("total_assets"), 0)
    liquid = np.where(known & needs_liquid, system.column("liquid_assets"), 0)
    claims = interbank_claims(system)
    owed = system.network.owed
    external = np.where(known, total_assets - claims, 0)
    outside_debt = np.where(known, total_assets - capital - owed, 0)

    slack = ROUNDING * total_assets
    assets = "claims and liquid assets" if needs_liquid else "claims"
    fix = "Correct their figures or units."
    refuse(system, external - liquid < -slack, f"The {assets} exceed total_assets", fix)
    refuse(system, outside_debt < -slack, "The capital and interbank debts exceed total_assets", fix)
    external = external.clip(0)
    return BalanceSheet(
        known=known,
        capital=capital,
        total_assets=total_assets,
        claims=claims,
        owed=owed,
        external=external,
        liquid=liquid.clip(0, external),
        outside_debt=outside_debt.clip(0),
    )


def interbank_claims(system: System) -> Floats:
    """Each institution's claims on others, with those that count as riskless."""
    return system.network.claims + np.nan_to_num(system.column("riskless_claims"))


def refuse(system: System, wrong: Flags, cause: str, fix: str) -> None:
    """Raise an error that names the institutions whose figures are `wrong`, if there are any."""
    if wrong.any():
        raise InputError(f"{cause} for {system.who(wrong)}", fix)
