"""Triggers and shocks: the cases that a contagion model runs, and what they do to each institution."""

from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from knockon.model.arrays import Flags, Floats, Ints, add_up
from knockon.model.errors import InputError, listing
from knockon.model.notes import caution
from knockon.model.parameters import Parameters, option
from knockon.model.schema import SHOCK
from knockon.model.system import System
from knockon.model.wording import percent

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
    shocked: bool = True

    def __len__(self) -> int:
        return len(self.labels)

    def name(self, system: System, case: int) -> str:
        return case_name(system, system.ids[self.triggers[case]], self.shocked)


def case_name(system: System, triggers: Collection[str], shocked: bool) -> str:
    """A case as the subject of a sentence. Its label will not do, since an id may be `shock` or hold a plus sign."""
    names = system.names[list(triggers)].tolist()
    if names:
        return f"the {'joint ' if len(names) > 1 else ''}failure of {' and '.join(names)}"
    return "the shock" if shocked else "the opening position"


def cases_of(system: System, stress: Stress) -> Cases:
    if stress.trigger:
        ids = list(dict.fromkeys(stress.trigger))
        return Cases(["+".join(ids)], system.positions(ids, "trigger")[np.newaxis], stress.shocked)
    if isinstance(stress, EachStress) and (stress.each or not stress.shocked):
        return Cases(list(system.ids), np.arange(system.size)[:, np.newaxis], stress.shocked)
    return Cases([SHOCK_ALONE], np.empty((1, 0), np.int64), stress.shocked)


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


def with_capital(system: System) -> Flags:
    """Those whose balance sheet a model needs: the ones that have capital, or all while none has."""
    known = ~np.isnan(system.column("capital"))
    return known if known.any() else ~known


def capital_of(system: System, model: str) -> Floats:
    """Capital, NaN where it is blank. A system with no capital at all is an error."""
    return system.require("capital", model, with_capital(system))


def in_breach(system: System, below: Flags, rule: str, effect: str) -> list[str]:
    """What a result must say first, if some institutions break the model's rule before anything has happened."""
    if not below.any():
        return []
    verb = "starts" if below.sum() == 1 else "start"
    return [caution(f"Before any shock or trigger, {system.named(below)} {verb} {rule}. {effect}")]


def insolvent(system: System) -> list[str]:
    effect = (
        "That counts as a failure in round 0 of every case. "
        "Correct the column capital, or on a snapshot leave them out with --where."
    )
    return in_breach(system, system.column("capital") < 0, "with negative capital", effect)


def case_notes(system: System, stress: Stress, reads: Collection[str] = ("loss",)) -> list[str]:
    """`reads` are the columns of the shock that the model uses."""
    blank = np.isnan(system.column("capital"))
    notes = [f"Capital is blank for {system.who(blank)}, which cannot fail by contagion."] if blank.any() else []
    if system.exposures.empty:
        notes.append("There are no exposures, so no loss passes from borrower to lender. See `knockon estimate`.")
    if (shock := stress.shock) is None:
        return notes
    for name in ("market_loss_rate", "outflow"):
        if name not in reads and shock_column(system, shock, name).any():
            notes.append(f"This model does not use the shock's {name}.")
    if shock.empty:
        notes.append("The shock has no rows.")
    if "loss" not in shock:
        notes.append("The shock has no column loss, so it writes nothing off.")
    for name in (name for name in reads if name in shock and shock[name].isna().any()):
        notes.append(f"The shock's {name} is blank for {listing(shock['id'][shock[name].isna()])}, and counts as zero.")
    for name in shock.columns.difference([*SHOCK.names, "_at"]):
        if near := get_close_matches(name.casefold(), [known for known in reads if known not in shock], 1, 0.7):
            notes.append(caution(f"The shock's column {name!r} is not used. Did you mean {near[0]!r}?"))
    return notes


def asset_shares(system: System, notes: list[str]) -> Floats:
    """Each institution's share of the total assets of those that have capital. All NaN if none is known."""
    has_capital, assets = ~np.isnan(system.column("capital")), system.column("total_assets")
    unknown: Flags = has_capital & np.isnan(assets)
    if unknown.any():
        notes.append(f"total_assets is blank for {system.who(unknown)}, which shares of assets leave out.")
    if (outside := np.nansum(assets[~has_capital])) > 0:
        notes.append(
            "Shares of assets count only the institutions that have capital, "
            f"which hold {percent(1 - outside / np.nansum(assets))} of all total_assets."
        )
    assets = np.where(has_capital, np.nan_to_num(assets), 0)
    return assets / assets.sum() if assets.sum() > 0 else np.full(system.size, np.nan)
