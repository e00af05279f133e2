"""Triggers and shocks: the cases that a contagion model runs, and what they do to each institution."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.model.arrays import Flags, Floats, Ints, add_up
from knockon.model.errors import InputError, listing
from knockon.model.parameters import Parameters, option
from knockon.model.schema import SHOCK
from knockon.model.system import System

SHOCK_ALONE = "shock"


@dataclass(frozen=True)
class Stress(Parameters):
    trigger: tuple[str, ...] = option(
        (), "An institution that fails first. Repeat it for a joint failure.", metavar="ID"
    )
    shock: pd.DataFrame | None = option(None, "A table of id, loss, market_loss_rate and outflow.", table=SHOCK)

    @property
    def shocked(self) -> bool:
        return self.shock is not None


@dataclass(frozen=True)
class EachStress(Stress):
    each: bool = option(False, "Under a shock, let each institution fail in turn, as happens without one.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.each and self.trigger:
            raise InputError("--each and --trigger contradict each other", "Give one of them.")


@dataclass(frozen=True)
class Cases:
    """Case k starts with the failure of the institutions triggers[k]."""

    labels: list[str]
    triggers: Ints

    def __len__(self) -> int:
        return len(self.labels)


def cases_of(system: System, stress: Stress) -> Cases:
    if stress.trigger:
        ids = list(dict.fromkeys(stress.trigger))
        return Cases(["+".join(ids)], system.positions(ids, "trigger")[np.newaxis])
    if isinstance(stress, EachStress) and (stress.each or not stress.shocked):
        return Cases(list(system.ids), np.arange(system.size)[:, np.newaxis])
    return Cases([SHOCK_ALONE], np.empty((1, 0), np.int64))


def shock_column(system: System, shock: pd.DataFrame | None, name: str) -> Floats:
    if shock is None:
        return np.zeros(system.size)
    file = shock.attrs.get("file", "the shock")
    if not {"loss", "market_loss_rate", "outflow"} & set(shock):
        raise InputError("There is no column loss, market_loss_rate or outflow", "Add one.", file=file)
    ids = shock["id"].astype("str")
    for wrong, cause in ((ids.duplicated(), "appears twice"), (~ids.isin(system.ids), "is not in this system")):
        if wrong.any():
            file = shock["_at"][wrong].iloc[0] if "_at" in shock else file
            raise InputError(
                f"{listing(map(repr, ids[wrong]))} {cause}", "Correct or remove it.", file=file, column="id"
            )
    values = shock[name].fillna(0).to_numpy(float) if name in shock else np.zeros(len(shock))
    return add_up(system.positions(ids), values, system.size)


def capital_of(system: System, model: str) -> Floats:
    """Capital, NaN where it is blank. A system with no capital at all is an error."""
    capital = system.column("capital")
    return system.require("capital", model) if np.isnan(capital).all() else capital


def case_notes(system: System, stress: Stress, reads: Collection[str] = ("loss",)) -> list[str]:
    blank = np.isnan(system.column("capital"))
    notes = [f"Capital is blank for {system.who(blank)}, which cannot fail by contagion."] if blank.any() else []
    if system.exposures.empty:
        notes.append("There are no exposures, so no loss passes from borrower to lender. See `knockon estimate`.")
    for name in ("market_loss_rate", "outflow"):
        if name not in reads and shock_column(system, stress.shock, name).any():
            notes.append(f"This model does not use the shock's {name}.")
    if (shock := stress.shock) is not None:
        if shock.empty:
            notes.append("The shock has no rows.")
        for name in (name for name in reads if name in shock and shock[name].isna().any()):
            notes.append(
                f"The shock's {name} is blank for {listing(shock['id'][shock[name].isna()])}, and counts as zero."
            )
    return notes


def asset_shares(system: System, notes: list[str]) -> Floats:
    """Each institution's share of the total assets of those that have capital. All NaN if none is known."""
    has_capital, assets = ~np.isnan(system.column("capital")), system.column("total_assets")
    unknown: Flags = has_capital & np.isnan(assets)
    if unknown.any():
        notes.append(f"total_assets is blank for {system.who(unknown)}, which shares of assets leave out.")
    assets = np.where(has_capital, np.nan_to_num(assets), 0)
    return assets / assets.sum() if assets.sum() > 0 else np.full(system.size, np.nan)
