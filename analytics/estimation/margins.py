"""The row and column sums that an estimate must meet: read, filled in, and made to agree (Wells 2004, section 4)."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from knockon.analytics.estimation.flow import UNMET
from knockon.analytics.estimation.options import EstimateParameters
from knockon.model.arrays import Floats, divide
from knockon.model.errors import InputError, suggestion
from knockon.model.notes import Note
from knockon.model.system import System
from knockon.model.wording import figure, percent

REST_OF_WORLD = "REST_OF_WORLD"

Value = TypeVar("Value")


class Sides(NamedTuple, Generic[Value]):
    """One value for interbank assets, and one for interbank liabilities."""

    assets: Value
    liabilities: Value


@dataclass(frozen=True)
class Margins:
    """One layer's totals. The first two tables are by id, and hold the rest of the world if it was added."""

    institutions: pd.DataFrame  # with the totals that are used
    to_place: pd.DataFrame  # those totals, less the exposures that are held fixed
    adjustments: pd.DataFrame  # each total that differs from the reported one


def margins_of(
    system: System, columns: Sides[str], fixed: Sides[Floats], parameters: EstimateParameters, notes: list[str]
) -> Margins:
    """The totals in `columns`, of which the reported exposures already meet `fixed`. Changes are told in `notes`."""
    reported = Sides(system.column(columns.assets), system.column(columns.liabilities))
    stated = _stated_totals(system, reported, columns, parameters.liabilities_from, notes)
    # Whoever states no total gets no estimated exposure.
    assets = np.where(np.isnan(stated.assets), fixed.assets, stated.assets)
    liabilities = np.where(np.isnan(stated.liabilities), fixed.liabilities, stated.liabilities)
    unbalanced = Sides(
        _still_to_place(system, assets, fixed.assets, columns.assets),
        _still_to_place(system, liabilities, fixed.liabilities, columns.liabilities),
    )
    sums = f"Interbank assets add up to {assets.sum():,.10g} and liabilities to {liabilities.sum():,.10g}"
    balanced, rest_of_world = _balance(unbalanced, sums, parameters.balance, notes)

    def table(sides: Sides[Floats]) -> pd.DataFrame:
        return pd.DataFrame(dict(zip(columns, sides, strict=True)), system.ids)

    to_place = table(balanced)
    used = to_place + table(fixed)
    used = used.where(table(reported).notna() | (used > 0))
    institutions = system.institutions.set_index("id").assign(**used)
    if rest_of_world is not None:
        row = pd.DataFrame([rest_of_world], index=[REST_OF_WORLD], columns=list(columns))
        institutions = _with_rest_of_world(institutions, row)
        to_place = to_place.add(row, fill_value=0)
    return Margins(institutions, to_place, _adjustments(table(reported), used))


def scaled_to_agree(assets: Floats, liabilities: Floats) -> Sides[Floats]:
    """The larger side is scaled down to the total of the smaller.

    >>> scaled_to_agree(np.array([6.0, 2.0]), np.array([1.0, 3.0]))
    Sides(assets=array([3., 1.]), liabilities=array([1., 3.]))
    """
    smaller = min(assets.sum(), liabilities.sum())
    return Sides(assets * divide(smaller, assets.sum()), liabilities * divide(smaller, liabilities.sum()))


def _stated_totals(
    system: System, reported: Sides[Floats], columns: Sides[str], liabilities_from: str | None, notes: list[str]
) -> Sides[Floats]:
    """The reported totals, with liabilities assumed if the user asks. Blanks stay blank."""
    assets, liabilities = reported
    missing = []
    if np.isnan(assets).all():
        missing.append(columns.assets)
    if np.isnan(liabilities).all() and not liabilities_from:
        missing.append(columns.liabilities)
    advice = {columns.liabilities: "Or assume them, with --liabilities-from=total_assets."}
    system.require_all("estimate", dict.fromkeys(missing), advice)
    if liabilities_from:
        instead = "" if np.isnan(liabilities).all() else ", in place of those reported"
        liabilities = _in_proportion_to(system, liabilities_from, assets)
        text = f"{columns.liabilities} are assumed to be in proportion to {liabilities_from}{instead}."
        notes.append(Note(text, "assumed"))
    no_assets = np.isnan(assets)
    no_liabilities = np.isnan(liabilities)
    for blank, what, effect in (
        (no_assets & no_liabilities, "Both totals", "exposures"),
        (no_assets & ~no_liabilities, columns.assets, "lending"),
        (no_liabilities & ~no_assets, columns.liabilities, "borrowing"),
    ):
        if blank.any():
            notes.append(f"{what} are blank for {system.who(blank)}, which get no estimated {effect}.")
    return Sides(assets, liabilities)


def _in_proportion_to(system: System, column: str, assets: Floats) -> Floats:
    """The total of interbank assets, shared by that column among those who report theirs."""
    if column not in system.institutions:
        numeric = system.institutions.select_dtypes("number").columns
        raise InputError(f"There is no column {column}", suggestion(column, numeric))
    reports_assets = ~np.isnan(assets)
    size = np.where(reports_assets, system.require(column, "--liabilities-from", reports_assets), np.nan)
    if (size < 0).any() or not np.nansum(size):
        raise InputError(f"{column} is negative for some, or zero for all", "Name another column.")
    return np.nansum(assets) * size / np.nansum(size)


def _still_to_place(system: System, total: Floats, fixed: Floats, column: str) -> Floats:
    exceeded = fixed > total * (1 + 1e-9)
    if exceeded.any():
        raise InputError(f"Reported exposures exceed {column} for {system.who(exceeded)}", "Correct one or the other.")
    remainder = total - fixed
    return np.where(remainder > 1e-12 * total, remainder, 0)


def _balance(
    to_place: Sides[Floats], sums: str, how: str | None, notes: list[str]
) -> tuple[Sides[Floats], Sides[float] | None]:
    """Totals that agree, if need be with the help of the rest of the world. `sums` opens each message."""
    assets = to_place.assets.sum()
    liabilities = to_place.liabilities.sum()
    larger = max(assets, liabilities)
    gap = abs(assets - liabilities)
    if gap <= UNMET * larger:
        return scaled_to_agree(*to_place), None
    if how is None:
        raise InputError(sums, "Give --balance=scale to scale the larger side down, or --balance=residual.")
    if how == "scale":
        side = "assets" if assets > liabilities else "liabilities"
        notes.append(Note(f"{sums}. The {side} to be placed were scaled down by {percent(gap / larger)}.", "assumed"))
        return scaled_to_agree(*to_place), None
    verb = "borrows" if assets > liabilities else "lends"
    notes.append(Note(f"{sums}. An aggregate, {REST_OF_WORLD}, {verb} the other {figure(gap)}.", "assumed"))
    return to_place, Sides(assets=max(liabilities - assets, 0.0), liabilities=max(assets - liabilities, 0.0))


def _with_rest_of_world(institutions: pd.DataFrame, row: pd.DataFrame) -> pd.DataFrame:
    """Add the aggregate, or add to its totals if it is there already."""
    if REST_OF_WORLD in institutions.index:
        return institutions.assign(**institutions[row.columns].add(row, fill_value=0))
    described = row.assign(name="Rest of the world", kind="aggregate", source="--balance residual")
    return pd.concat([institutions, described])


def _adjustments(reported: pd.DataFrame, used: pd.DataFrame) -> pd.DataFrame:
    rows = reported.rename_axis("id").reset_index().melt("id", var_name="column", value_name="reported")
    rows["used"] = used.melt()["value"]
    return rows[~np.isclose(rows["reported"], rows["used"], rtol=1e-9, atol=0, equal_nan=True)]
