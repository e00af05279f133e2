"""Macroeconomic paths: the user's own, or drawn from a Bayesian VAR fitted to the user's series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.analytics.estimation.series import by_quarter
from knockon.analytics.models.liquidity.autoregression import fit_var
from knockon.analytics.models.liquidity.settings import Settings
from knockon.model.arrays import Floats
from knockon.model.errors import InputError, listing
from knockon.model.notes import Note
from knockon.model.schema import Column, Table

VARIABLES = ("gdp_growth", "equity_return", "interbank_spread", "default_rate")  # all in percent
_COLUMNS = tuple(Column(name, "number") for name in VARIABLES)
PATHS = Table("macro", (Column("path", "count"), Column("quarter", "count", True), *_COLUMNS))
HISTORY = Table(
    "history", (Column("date", "date", synonyms=("period", "quarter", "observation date")), *_COLUMNS), wide=True
)
SHORTEST_HISTORY = 12  # quarters, beyond the lags
HIGHEST_DEFAULT_RATE = 100


@dataclass(frozen=True)
class Macro:
    """Each series is paths by quarters. One that is absent scores no points."""

    series: dict[str, Floats]
    paths: int
    normal_default_rate: float = 0.0

    def part(self, start: int, stop: int) -> "Macro":
        """The paths from `start` up to `stop`, counted from 0."""
        series = {name: values[start:stop] for name, values in self.series.items()}
        return Macro(series, min(stop, self.paths) - start, self.normal_default_rate)

    def at(self, quarter: int) -> dict[str, Floats]:
        """Each series in one quarter, from 1, as a column with a row for each path."""
        return {name: values[:, quarter - 1, None] for name, values in self.series.items()}


def drawn_paths(
    history: pd.DataFrame, paths: int, quarters: int, seed: int, settings: Settings, notes: list[str]
) -> Macro:
    """Paths that go on from the end of the history. All of its series enter the VAR, even those that score nothing."""
    lags = int(settings.lags)
    series = _checked_history(history, lags, notes)
    normal_default_rate = settings.normal_default_rate
    if "default_rate" in series:
        normal_default_rate = series["default_rate"].mean()
        # Logarithms keep the drawn rates positive.
        series = series.assign(default_rate=np.log(series["default_rate"]))
    drawn = fit_var(series.to_numpy(), lags, settings.tightness).draw(paths, quarters, seed)
    values = {name: drawn[:, :, column] for column, name in enumerate(series) if name in VARIABLES}
    if "default_rate" in values:
        values["default_rate"] = np.exp(values["default_rate"]).clip(max=HIGHEST_DEFAULT_RATE)
    return Macro(_with_default_rate(values, settings), paths, normal_default_rate)


def given_paths(table: pd.DataFrame, quarters: int, settings: Settings, notes: list[str]) -> Macro:
    """The first `quarters` of each path in the user's table."""
    file = table.attrs.get("file", "the macroeconomic paths")
    _check_variables(list(table), file, notes)
    table = table.assign(path=table.get("path", 1))
    if table.duplicated(["path", "quarter"]).any():
        raise InputError("A quarter appears twice in one path", "Number the paths in a column path.", file=file)
    values = {}
    for name in table.columns.intersection(VARIABLES):
        grid = table.pivot(index="path", columns="quarter", values=name).reindex(columns=range(1, quarters + 1))
        if grid.isna().any(axis=None):
            missing = listing(grid.columns[grid.isna().any()].astype(int))
            raise InputError(
                f"Some path lacks quarter {missing}", "Fill it in, or lower --quarters.", file=file, column=name
            )
        values[name] = grid.to_numpy()
    return Macro(_with_default_rate(values, settings), table["path"].nunique(), settings.normal_default_rate)


def default_rate_from_gdp(growth: Floats, normal_growth: float, normal_rate: float, sensitivity: float) -> Floats:
    """An illustrative rule: normal rate * exp(sensitivity * the growth that was missed in the last four quarters).

    >>> default_rate_from_gdp(np.array([[-1.0, 0, 0, 0, 0]]), 0.0, normal_rate=1.0, sensitivity=np.log(2))
    array([[2., 2., 2., 2., 1.]])
    """
    missed_so_far = np.cumsum(normal_growth - growth, axis=1)
    missed_in_year = missed_so_far.copy()
    missed_in_year[:, 4:] -= missed_so_far[:, :-4]
    return (normal_rate * np.exp(sensitivity * missed_in_year)).clip(max=HIGHEST_DEFAULT_RATE)


def _with_default_rate(values: dict[str, Floats], settings: Settings) -> dict[str, Floats]:
    if "default_rate" in values or "gdp_growth" not in values:
        return values
    rate = default_rate_from_gdp(
        values["gdp_growth"], settings.normal_gdp_growth, settings.normal_default_rate, settings.default_rate_per_gdp
    )
    return values | {"default_rate": rate}


def _checked_history(history: pd.DataFrame, lags: int, notes: list[str]) -> pd.DataFrame:
    """The quarters in which every series has a value."""
    file = history.attrs.get("file", "the history")
    series = by_quarter([history], file).sort_index(axis=1)
    complete = series.dropna()
    if len(complete) < len(series):
        notes.append(f"{len(series) - len(complete)} quarters of {file} lack some series and were left out.")
    _check_variables(list(series), file, notes)
    needed = lags + SHORTEST_HISTORY
    has_gap = (np.diff(complete.index.asi8) != 1).any()
    if len(complete) < needed or has_gap or not complete.std().all():
        fix = f"Give at least {needed} quarters in a row, with every series filled in and none constant."
        raise InputError("The history is too short, has a gap, or has a constant series", fix, file=file)
    if "default_rate" in complete and (complete["default_rate"] <= 0).any():
        raise InputError("default_rate is not above zero", "Give it in percent a year.", file=file)
    return complete


def _check_variables(names: list[str], file: str, notes: list[str]) -> None:
    absent = [name for name in VARIABLES if name not in names]
    if len(absent) == len(VARIABLES):
        raise InputError(
            "It has no series that the model reads", f"Name at least one of: {listing(VARIABLES)}.", file=file
        )
    unscored = [name for name in absent if name != "default_rate"]
    if unscored:
        notes.append(f"{file} has no {listing(unscored)}, which score no points.")
    if "default_rate" in names:
        return
    if "gdp_growth" in names:
        text = f"{file} has no default_rate, so it follows GDP by the illustrative rule in the settings."
        notes.append(Note(text, "illustrative"))
    else:
        text = f"{file} has neither default_rate nor gdp_growth, so loans are assumed to default at the normal rate."
        notes.append(Note(text, "assumed"))
