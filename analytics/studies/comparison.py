"""What changed between two runs, and how much of it comes from each cause."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from knockon.model import schema
from knockon.model.errors import KnockonError, counted, listing
from knockon.model.notes import as_notes
from knockon.model.progress import track
from knockon.model.result import Chart, Result, figures, plain
from knockon.model.system import System
from knockon.model.wording import figure

CAUSES = ("capital", "balance_sheets", "exposures", "entries_and_exits", "parameters")
Rerun = Callable[[System, int], Result]  # runs on a system with the first run's parameters (0) or the second's (1)


def compare(
    results: tuple[Result, Result], systems: tuple[System, System], rerun: Rerun | None, headline: str | None
) -> Result:
    """Each cause gets its Shapley value: its effect, averaged over every order in which the changes could be made.

    So the parts add up to the whole change, and no order is favoured.
    """
    before, after = (figures(result.summary) for result in results)
    table = pd.DataFrame({"first": pd.Series(before), "second": pd.Series(after)}, dtype=float).dropna()
    table["change"] = table["second"] - table["first"]
    names = dict.fromkeys([*results[0].parameters, *results[1].parameters])
    settings = [(name, *(str(result.parameters.get(name)) for result in results)) for name in names]
    parameters = pd.DataFrame([row for row in settings if row[1] != row[2]], columns=["parameter", "first", "second"])
    notes, findings = _notes_of(results), []
    if rerun is None:
        notes.append("The two runs are of different kinds, so the change is not split by cause.")
    else:
        try:
            table = table.join(_attribution(systems, rerun, (before, after)))
        except KnockonError as error:
            notes.append(f"The change is not split by cause, because a mixture of the two runs cannot be run: {error}")
    moved = table[table["change"].abs() > 1e-12 * table["first"].abs()]
    for name in sorted(moved.index, key=lambda name: name != headline)[:2]:
        row = table.loc[name]
        parts = [
            f"{figure(row[cause])} from {cause.replace('_', ' ')}"
            for cause in CAUSES
            if abs(row.get(cause, 0)) > 1e-9 * abs(row["change"])
        ]
        findings.append(
            f"{name} went from {figure(row['first'])} to "
            f"{figure(row['second'])}{': ' if parts else ''}{', '.join(parts)}."
        )
    tables = {
        "changes": table.rename_axis("figure").reset_index(),
        "parameters": parameters,
        "institutions": _institutions(results, systems),
    }
    findings += _other_changes(results, set(table.index))
    if (points := _points(results)) is not None:
        tables["points"] = points
        findings += _point_findings(results, points, headline)
    elif not findings and (differing := [name for name in differences(*results) if name != "summary"]):
        findings.append(f"No headline figure changed, but these tables differ: {listing(differing)}.")
    charts = []
    if headline in table.index and CAUSES[0] in table:
        tables["attribution"] = pd.DataFrame(
            {"cause": CAUSES, "change": table.loc[headline, list(CAUSES)].to_numpy(float)}
        )
        charts.append(Chart("bars", "attribution", "cause", ("change",), f"The change in {headline}, by cause"))
    summary = {
        "changed_figures": len(moved) + (0 if points is None else len(points)),
        "entries": len(systems[1].ids.difference(systems[0].ids)),
        "exits": len(systems[0].ids.difference(systems[1].ids)),
    }
    runs = {"first": results[0].run, "second": results[1].run}
    return Result(
        "compare",
        runs,
        summary,
        tables,
        tuple(notes),
        tuple(findings or ["No headline figure changed."]),
        tuple(charts),
    )


def _notes_of(results: tuple[Result, Result]) -> list[str]:
    """Whatever qualifies either run qualifies the comparison."""
    notes = [note for note in results[0].notes if note in results[1].notes]
    for side, result in zip(("First", "Second"), results, strict=True):
        own = [note for note in result.notes if note not in notes]
        notes += [note.reworded(f"{side} run: {note}") for note in as_notes(own)]
    return notes


def _other_changes(results: tuple[Result, Result], compared: set[str]) -> list[str]:
    """Of the headlines that are not a number in both runs, such as the worst trigger."""
    first, second = (plain(result.summary) for result in results)

    def shown(value: object) -> str:
        return "none" if value is None else figure(value) if isinstance(value, float) else str(value)

    return [
        f"{name} went from {shown(first[name])} to {shown(second[name])}."
        for name in first
        if name in second and name not in compared and first[name] != second[name]
    ]


def _axes(result: Result) -> list[str]:
    return list(result.parameters.get("vary", ())) if "sweep" in result.tables else []


def _points(results: tuple[Result, Result]) -> pd.DataFrame | None:
    """For two sweeps over the same axes, a row for each figure that changed at a point that both have."""
    axes = _axes(results[0])
    if not axes or set(axes) != set(_axes(results[1])):
        return None
    sides = [
        result.tables["sweep"].set_index(axes).select_dtypes(["number", "bool"]).astype(float) for result in results
    ]
    first, second = (side.rename_axis(columns="figure").stack() for side in sides)
    table = pd.concat([first, second], axis=1, keys=["first", "second"], join="inner")
    table = table[~np.isclose(table["first"], table["second"], rtol=1e-12, atol=0, equal_nan=True)]
    return table.assign(change=table["second"] - table["first"]).reset_index()


def _point_findings(results: tuple[Result, Result], points: pd.DataFrame, headline: str | None) -> list[str]:
    axes = _axes(results[0])
    first, second = (set(result.tables["sweep"][axes].itertuples(index=False, name=None)) for result in results)
    changed = len(points[axes].drop_duplicates())
    findings = [f"The sweeps share {counted(len(first & second), 'point')}, and differ at {changed:,} of them."]
    if first != second:
        findings.append(
            f"Not compared: {counted(len(first - second), 'point')} that only the first has, and "
            f"{len(second - first):,} that only the second has."
        )
    if len(rows := points[points["figure"] == headline].dropna()):
        row = rows.loc[rows["change"].abs().idxmax()]
        where = ", ".join(f"{axis} = {row[axis]}" for axis in axes)
        findings.append(f"{headline} changes most at {where}: from {figure(row['first'])} to {figure(row['second'])}.")
    return findings


def _attribution(
    systems: tuple[System, System], rerun: Rerun, ends: tuple[dict[str, float], dict[str, float]]
) -> pd.DataFrame:
    count, seen = len(CAUSES), dict[object, dict[str, float]]()
    values = {}
    for choice in track(product((0, 1), repeat=count), "Mixtures", 2**count):
        system = _mixture(systems, *choice[:4])
        key = (
            choice[4],
            *(
                pd.util.hash_pandas_object(frame.drop(columns="source", errors="ignore"), index=False).sum()
                for frame in system.tables.values()
            ),
        )
        if key not in seen:
            seen[key] = ends[choice[0]] if len(set(choice)) == 1 else figures(rerun(system, choice[4]).summary)
        values[choice] = pd.Series(seen[key], dtype=float)
    parts = dict.fromkeys(CAUSES, 0.0)
    for choice, value in values.items():
        for at, cause in enumerate(CAUSES):
            if not choice[at]:
                changed = values[(*choice[:at], 1, *choice[at + 1 :])]
                parts[cause] += (changed - value) / (count * math.comb(count - 1, sum(choice)))
    return pd.DataFrame(parts)


def _mixture(systems: tuple[System, System], capital: int, sheets: int, exposures: int, members: int) -> System:
    """Institutions in both runs take each part from the first (0) or the second (1). The others come as they are."""
    common, base = systems[0].ids.intersection(systems[1].ids), systems[members]

    def mixed(name: str, side: int, columns: list[str]) -> pd.DataFrame:
        ours, theirs = base.tables[name], systems[side].tables[name]
        return pd.concat(
            [ours[~ours[columns].isin(common).all(axis=1)], theirs[theirs[columns].isin(common).all(axis=1)]],
            ignore_index=True,
        )

    institutions = mixed("institutions", sheets, ["id"])
    institutions["capital"] = institutions["id"].map(
        mixed("institutions", capital, ["id"]).set_index("id").get("capital", {})
    )
    books = {table.name: mixed(table.name, sheets, ["institution"]) for table in schema.SIDE_TABLES}
    return replace(
        base, institutions=institutions, exposures=mixed("exposures", exposures, ["lender", "borrower"]), **books
    )


def _institutions(results: tuple[Result, Result], systems: tuple[System, System]) -> pd.DataFrame:
    """A row for each figure of an institution that changed."""
    sides = []
    for result, system in zip(results, systems, strict=True):
        inputs = pd.DataFrame(
            {
                "present": 1.0,
                "capital": system.column("capital"),
                "claims": system.network.claims,
                "owed": system.network.owed,
            },
            system.ids,
        )
        outputs = (
            result.trace.institutions.set_index("id").select_dtypes(["number", "bool"])
            if len(result.trace.institutions)
            else inputs[[]]
        )
        sides.append(inputs.join(outputs.drop(columns=inputs.columns, errors="ignore").astype(float)).stack())
    table = pd.concat(sides, axis=1, keys=["first", "second"]).rename_axis(["id", "figure"]).sort_index()
    table = table[~np.isclose(table["first"], table["second"], rtol=1e-12, atol=0, equal_nan=True)]
    return table.assign(change=table["second"] - table["first"]).reset_index()


def differences(stored: Result, again: Result) -> list[str]:
    """The parts of a repeated run that differ from the stored one by more than rounding."""

    def frames(result: Result) -> dict[str, pd.DataFrame]:
        return {"summary": pd.DataFrame([result.to_dict()["summary"]]), **result.tables}

    def same(first: pd.DataFrame, second: pd.DataFrame | None) -> bool:
        # A later version may add columns, which changes no stored figure.
        if second is None or len(first) != len(second) or not set(first) <= set(second):
            return False
        return all(
            _same_column(first[name].reset_index(drop=True), second[name].reset_index(drop=True)) for name in first
        )

    repeated = frames(again)
    return [name for name, frame in frames(stored).items() if not same(frame, repeated.get(name))]


def _same_column(first: pd.Series, second: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(first) and pd.api.types.is_numeric_dtype(second):
        ours, theirs = (column.to_numpy(float, na_value=np.nan) for column in (first, second))
        scale = np.abs(ours[np.isfinite(ours)]).max(initial=0)
        return bool(np.allclose(ours, theirs, rtol=1e-9, atol=1e-12 * scale, equal_nan=True))
    return first.astype("str").equals(second.astype("str"))
