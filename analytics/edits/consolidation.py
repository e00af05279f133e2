"""Add up the members of each group, sector or country, and drop the exposures inside it (Wells 2004, section 4.1)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from knockon.model import schema
from knockon.model.arrays import TIE, Flags, add_up
from knockon.model.errors import InputError, listing, suggestion
from knockon.model.notes import caution, cautions
from knockon.model.result import Result
from knockon.model.system import System
from knockon.model.wording import figure, percent

STAKES = ("shares", "equity")  # the layers that hold capital, not debt. COREP returns use the second.


def consolidate(system: System, by: str, layers: Sequence[str] = ()) -> tuple[System, Result]:
    """An institution whose `by` is blank stays by itself. A sum is blank if any member's figure is.

    A member's stake in another is capital that both count, so it comes off the sum. `layers` narrows the exposures
    between groups. Those inside one are dropped whatever their layer.
    """
    if by not in system.institutions or system.text(by).isna().all():
        raise InputError(f"No institution has a {by}", suggestion(by, system.institutions.select_dtypes("str")))
    group = system.text(by).fillna(system.institutions["id"]).to_numpy(object)
    if layers:
        system = system.narrow(layers=layers, any_layer=group[system.ends[0]] == group[system.ends[1]])
    lender, borrower = (group[end] for end in system.ends)
    inside = lender == borrower
    amount = system.exposures["amount"]
    internal = amount[inside].groupby(lender[inside]).sum()
    notes = _membership_notes(system, by)
    institutions = _institutions(system, group, by, notes)
    dropped = {"total_assets": internal, "interbank_assets": internal, "interbank_liabilities": internal}
    for layer, rows in system.exposures[inside].groupby("layer"):
        within = rows["amount"].groupby(lender[rows.index]).sum()
        dropped |= {f"interbank_{side}_{layer}": within for side in ("assets", "liabilities")}
    for name in institutions.columns.intersection(list(dropped)):
        institutions[name] = (institutions[name] - dropped[name].reindex(institutions.index, fill_value=0)).clip(
            lower=0
        )
    is_stake = inside & system.exposures["layer"].astype("str").str.casefold().isin(STAKES).to_numpy()
    stakes = amount[is_stake].groupby(lender[is_stake]).sum()
    if stakes.sum() and "capital" in institutions:
        institutions["capital"] -= stakes.reindex(institutions.index, fill_value=0)
        notes.append(
            f"Stakes of {figure(stakes.sum())} that members hold in one another came off capital and total assets, in "
            f"{listing(stakes.index)}. Risk-weighted assets and minimum capital are plain sums."
        )
        notes += _excess_stakes(system, is_stake, institutions["capital"][stakes.index])
    outside = system.exposures.assign(lender=lender, borrower=borrower)[~inside]
    keys = [name for name in ("lender", "borrower", "layer", "maturity_months", "origin") if name in outside]
    exposures = (
        outside.groupby(keys, dropna=False, as_index=False)["amount"].sum().assign(source=f"consolidated by {by}")
    )
    lookup = pd.Series(group, system.ids)
    books = {table.name: system.tables[table.name] for table in schema.SIDE_TABLES}
    books = {name: book.assign(institution=book["institution"].map(lookup)) for name, book in books.items()}
    share = float(internal.sum() / amount.sum()) if amount.sum() else 0.0
    notes.insert(
        0, f"Consolidated by {by}: exposures of {figure(internal.sum())} ({percent(share)}) inside one were dropped."
    )
    merged = replace(
        system,
        institutions=institutions.rename_axis("id").reset_index(),
        exposures=exposures,
        notes=(*system.notes, *map(str, notes)),
        **books,
    )
    summary = {
        "institutions": merged.size,
        "exposures": len(exposures),
        "dropped": internal.sum(),
        "dropped_share": share,
        "stakes": stakes.sum(),
    }
    members = pd.DataFrame({"id": group, "member": system.ids}).sort_values(["id", "member"], ignore_index=True)
    return merged, Result("consolidate", {"by": by}, summary, {"members": members}, (*cautions(system.notes), *notes))


def _excess_stakes(system: System, is_stake: Flags, capital: pd.Series) -> list[str]:
    """`capital` is what is left to the groups that had stakes."""
    held = add_up(system.ends[1][is_stake], system.exposures["amount"].to_numpy()[is_stake], system.size)
    excess = (held > 0) & (held > system.column("capital") * (1 + TIE))
    if not excess.any():
        return []
    said = f"The stakes in {system.who(excess)} are larger than their capital, and came off in full, as goodwill does."
    if (capital < 0).any():
        said += f" That leaves {listing(capital.index[capital < 0])} with negative capital."
    return [caution(said)]


def _membership_notes(system: System, by: str) -> list[str]:
    label, ids = system.text(by), system.institutions["id"]
    blank, named = label.isna().to_numpy(), ids.isin(label).to_numpy()
    notes: list[str] = []
    if (blank & ~named).any():
        notes.append(f"{by} is blank for {system.who(blank & ~named)}, which stay by themselves.")
    if (blank & named).any():
        notes.append(
            f"{by} is blank for {system.who(blank & named)}, but others have that id as their {by}, so they were "
            "added up with those."
        )
    if (apart := named & ~blank & (label != ids).to_numpy()).any():
        notes.append(
            caution(
                f"Others have the id of {system.who(apart)} as their {by}, but those have another {by} themselves. The "
                f"chain is not followed, so they stand apart. Give every member the same {by} to join them."
            )
        )
    return notes


def _institutions(system: System, group: np.ndarray, by: str, notes: list[str]) -> pd.DataFrame:
    members = system.institutions.groupby(group)
    count = members.size()
    merged, partial = {}, []
    for name, values in system.institutions.drop(columns="id").items():
        column = schema.INSTITUTIONS.column(name)
        if column is not None and column.money:
            merged[name] = members[name].sum().where(members[name].count() == count)
            partial += [f"{name} of {key}" for key in count.index[members[name].count().between(1, count - 1)]]
        elif name == "liquid_haircut":
            weight = pd.Series(system.column("liquid_assets")).fillna(1).clip(lower=1e-300)
            mean = (values * weight).groupby(group).sum() / weight.groupby(group).sum()
            merged[name] = mean.where(members[name].count() == count).clip(0, 1)
        elif name == "money_centre":
            merged[name] = members[name].any()
        else:
            # Nothing says that an unknown number adds up, so it survives only where it is the same for all.
            merged[name] = members[name].first().where(members[name].nunique(dropna=False) == 1)
    if partial:
        notes.append(
            f"Blank because a member's figure is: {listing(partial)}. --having COLUMN leaves such members out."
        )
    frame = pd.DataFrame(merged).dropna(axis=1, how="all")
    frame["kind"] = frame.get("kind", pd.Series(index=frame.index, dtype="str")).fillna("aggregate")
    if by in ("sector", "country"):
        frame["kind"] = frame["kind"].where(count == 1, "aggregate")
    own_name = system.names.groupby(group).first().where((count == 1) & (by == "group" or count.index.isin(system.ids)))
    frame["name"] = own_name.fillna(count.index.to_series())
    frame["source"] = members["id"].agg(lambda ids: f"consolidated from {listing(ids, 20)}")
    return frame.assign(members=count.astype(float))
