"""A result fit to leave the building: built afresh from aggregates, so that nothing else can slip through."""

import numpy as np
import pandas as pd

from knockon.model.arrays import Floats
from knockon.model.errors import InputError
from knockon.model.notes import caution, cautions
from knockon.model.result import Chart, Result
from knockon.model.system import System
from knockon.model.wording import figure

FEWEST = 5
DOMINANCE = 0.85
RULE = (
    f"No figure comes from fewer than {FEWEST} institutions, "
    f"or has its two largest contributions above {DOMINANCE:.0%}. "
    "A blank is withheld. Where one group's figure is withheld, the others' are too, "
    "so that it cannot be worked out from the total."
)


def safe_total(contributions: Floats) -> float | None:
    """The sum, if it discloses no institution. A sum of nothing but zeros has no contributor to disclose."""
    known = contributions[~np.isnan(contributions)]
    sizes = np.sort(np.abs(known[known != 0]))
    if known.size < FEWEST or (sizes.size and (sizes.size < FEWEST or sizes[-2:].sum() > DOMINANCE * sizes.sum())):
        return None
    return float(known.sum())


def publishable(system: System, result: Result) -> Result:
    if system.size < FEWEST:
        raise InputError(f"A system of fewer than {FEWEST} institutions cannot be published", "Leave out --publish.")
    values = (
        result.trace.institutions.set_index("id").reindex(system.ids)
        if len(result.trace.institutions)
        else pd.DataFrame(index=system.ids)
    )
    columns = {
        "institutions": np.ones(system.size),
        "capital": system.column("capital"),
        "total_assets": system.column("total_assets"),
    }
    columns["interbank_claims"] = system.network.claims
    if "times_failed" in values:
        columns["fail_by_contagion"] = (values["times_failed"] > 0).to_numpy(float)
    elif "failed" in values:
        columns["fail"] = values["failed"].to_numpy(float)
    for name, label in (
        ("worst_loss", "losses"),
        ("pd", "expected_defaults"),
        ("failure_frequency", "expected_failures"),
        ("extra", "extra_capital"),
    ):
        if name in values:
            columns[label] = values[name].to_numpy(float)
    groups = _groups(system)
    table = pd.DataFrame({"group": [*dict.fromkeys(sorted(groups)), "All"]})
    for name, contributions in columns.items():
        parts = [safe_total(contributions[groups == group]) for group in table["group"][:-1]]
        table[name] = pd.Series(
            [*(parts if None not in parts else [None] * len(parts)), safe_total(contributions)], dtype=float
        )
    table = table if len(table) > 2 else table[-1:]
    totals = table.iloc[-1]
    findings = [f"The exercise covers {system.size:,} institutions."]
    for name, sentence in _SENTENCES.items():
        if name in table:
            findings.append(
                sentence.format(figure(totals[name]))
                if pd.notna(totals[name])
                else f"The figure for {name.replace('_', ' ')} is withheld."
            )
    notes = [
        RULE,
        "With several triggers, losses add up each institution's worst case, so they do not all happen at once.",
    ]
    notes += [] if system.basis == "reported" else [f"The figures are {system.basis}."]
    notes += (
        ["Some or all exposures are estimated and not reported."]
        if (system.exposures["origin"] == "estimated").any()
        else []
    )
    if np.isnan(columns["capital"]).any():
        notes.append("Some institutions have no figure for capital, and so cannot fail by contagion.")
    if np.isnan([columns["capital"], columns["total_assets"]]).any():
        notes.append("Totals leave out the institutions that have no such figure.")
    if cautions(result.notes):
        # Their wording names institutions, but a reader must know that there are some.
        notes.insert(0, caution("The full report carries warnings on how these figures must be read."))
    constants = {name: value for name, value in result.parameters.items() if isinstance(value, bool | int | float)}
    charts = [
        Chart("bars", "groups", "group", (name,), f"{name.replace('_', ' ').capitalize()}, by group")
        for name in ("losses", "capital")
        if name in table
    ]
    tables = {"groups": table[:-1], "total": table[-1:].dropna(axis=1)}
    return Result(result.model, constants, {}, tables, tuple(notes), tuple(findings), tuple(charts))


_SENTENCES = {
    "fail_by_contagion": "{} of them fail by contagion in at least one case.",
    "fail": "{} of them fail.",
    "expected_defaults": "On average {} of them default in a scenario.",
    "losses": "Losses add up to {} over all institutions, survivors included.",
    "extra_capital": "Extra capital of {} would stop the contagion.",
}


def _groups(system: System) -> np.ndarray:
    """Sectors with enough members. The rest are pooled, together with the smallest sectors until there are enough."""
    sector = system.text("sector").fillna("Other")
    names, ids = {name.casefold() for name in system.names}, {key.casefold() for key in system.ids}
    # A sector that is named after an institution would give that name away.
    telling = [
        label
        for label in sector.unique()
        if ids & {label.casefold(), *label.casefold().split()}
        or any(name in label.casefold() for name in names if len(name) > 2)
    ]
    sector = sector.mask(sector.isin([*telling, "All"]) | (sector.map(sector.value_counts()) < FEWEST), "Other")
    while 0 < (sector == "Other").sum() < FEWEST:
        sector = sector.mask(sector == sector[sector != "Other"].value_counts().sort_index().idxmin(), "Other")
    return sector.to_numpy(object)
