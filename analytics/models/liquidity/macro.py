"""Macroeconomic paths: the user's own, or drawn from a Bayesian VAR fitted to the user's series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.analytics.estimation.calibration import by_quarter
from knockon.analytics.models.liquidity.settings import Settings
from knockon.model.arrays import Floats
from knockon.model.errors import InputError, listing
from knockon.model.schema import Column, Table

VARIABLES = ("gdp_growth", "equity_return", "interbank_spread", "default_rate")  # all in percent
_COLUMNS = tuple(Column(name, "number") for name in VARIABLES)
PATHS = Table("macro", (Column("path", "count"), Column("quarter", "count", True), *_COLUMNS))
HISTORY = Table(
    "history", (Column("date", "date", synonyms=("period", "quarter", "observation date")), *_COLUMNS), wide=True
)


@dataclass(frozen=True)
class Macro:
    """Each series is paths by quarters. One that is absent scores no points."""

    series: dict[str, Floats]
    paths: int
    normal_default_rate: float = 0.0

    def part(self, start: int, stop: int) -> "Macro":
        series = {name: values[start:stop] for name, values in self.series.items()}
        return Macro(series, min(stop, self.paths) - start, self.normal_default_rate)

    def at(self, quarter: int) -> dict[str, Floats]:
        return {name: values[:, quarter - 1, None] for name, values in self.series.items() if quarter}


@dataclass(frozen=True)
class VectorAutoregression:
    coefficients: Floats  # a row for each series at lag 1, then at lag 2, …, and last the constant
    covariance: Floats
    recent: Floats  # the last observations, the latest first

    def draw(self, paths: int, quarters: int, seed: int) -> Floats:
        """Gaussian shocks around the posterior mean. Path k is the same however many are drawn."""
        size = len(self.covariance)
        shocks = (
            np.random.default_rng(seed).standard_normal((paths, quarters, size)) @ np.linalg.cholesky(self.covariance).T
        )
        state = np.tile(np.append(self.recent, 1), (paths, 1))
        for quarter in range(quarters):
            shocks[:, quarter] += state @ self.coefficients
            state[:, :-1] = np.hstack([shocks[:, quarter], state[:, : -1 - size]])
        return shocks


def fit_var(values: Floats, lags: int, tightness: float) -> VectorAutoregression:
    """The posterior mean under a Minnesota prior, imposed through dummy observations.

    The prior says that each series follows its own first-order autoregression, more firmly for longer lags.
    """
    count, size = values.shape
    design = np.hstack([*(values[lags - lag : count - lag] for lag in range(1, lags + 1)), np.ones((count - lags, 1))])
    centred = values - values.mean(axis=0)
    persistence = ((centred[1:] * centred[:-1]).sum(axis=0) / (centred[:-1] ** 2).sum(axis=0)).clip(-1, 1)
    noise = (centred[1:] - persistence * centred[:-1]).std(axis=0)
    firmness = np.kron(np.arange(1, lags + 1), noise) / tightness
    prior_design = np.hstack([np.diag(firmness), np.zeros((size * lags, 1))])
    prior_values = np.vstack([np.diag(persistence * firmness[:size]), np.zeros((size * (lags - 1), size))])
    coefficients = np.linalg.lstsq(np.vstack([design, prior_design]), np.vstack([values[lags:], prior_values]))[0]
    residuals = values[lags:] - design @ coefficients
    covariance = (residuals.T @ residuals + np.diag(noise**2)) / (count - lags - 1)
    return VectorAutoregression(coefficients, covariance, values[: -lags - 1 : -1])


def drawn_paths(
    history: pd.DataFrame, paths: int, quarters: int, seed: int, settings: Settings, notes: list[str]
) -> Macro:
    file, lags = history.attrs.get("file", "the history"), int(settings["lags"])
    series = by_quarter([history], file).sort_index(axis=1)
    complete = series.dropna()
    if len(complete) < len(series):
        notes.append(f"{len(series) - len(complete)} quarters of {file} lack some series and were left out.")
    _check_variables(list(series), file, notes)
    if len(complete) < lags + 12 or (np.diff(complete.index.asi8) != 1).any() or not complete.std().all():
        fix = f"Give at least {lags + 12} quarters in a row, with every series filled in and none constant."
        raise InputError("The history is too short, has a gap, or has a constant series", fix, file=file)
    normal = settings["normal_default_rate"]
    if "default_rate" in complete:
        if (complete["default_rate"] <= 0).any():
            raise InputError("default_rate is not above zero", "Give it in percent a year.", file=file)
        # Logarithms keep the drawn rates positive.
        normal, complete = (
            complete["default_rate"].mean(),
            complete.assign(default_rate=np.log(complete["default_rate"])),
        )
    drawn = fit_var(complete.to_numpy(), lags, settings["tightness"]).draw(paths, quarters, seed)
    values = {name: drawn[:, :, at] for at, name in enumerate(complete) if name in VARIABLES}
    if "default_rate" in values:
        values["default_rate"] = np.exp(values["default_rate"]).clip(max=100)
    return Macro(_with_default_rate(values, settings), paths, normal)


def given_paths(table: pd.DataFrame, quarters: int, settings: Settings, notes: list[str]) -> Macro:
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
    return Macro(_with_default_rate(values, settings), table["path"].nunique(), settings["normal_default_rate"])


def _check_variables(names: list[str], file: str, notes: list[str]) -> None:
    absent = [name for name in VARIABLES if name not in names]
    if len(absent) == len(VARIABLES):
        raise InputError(
            "It has no series that the model reads", f"Name at least one of: {listing(VARIABLES)}.", file=file
        )
    if scored := [name for name in absent if name != "default_rate"]:
        notes.append(f"{file} has no {listing(scored)}, which score no points.")
    if "default_rate" in absent:
        notes.append(f"{file} has no default_rate, so it follows GDP by the illustrative rule in the settings.")


def _with_default_rate(values: dict[str, Floats], settings: Settings) -> dict[str, Floats]:
    if "default_rate" in values or "gdp_growth" not in values:
        return values
    behind = np.cumsum(settings["normal_gdp_growth"] - values["gdp_growth"], axis=1)
    behind[:, 4:] -= behind[:, :-4].copy()
    rate = settings["normal_default_rate"] * np.exp(settings["default_rate_per_gdp"] * behind)
    return values | {"default_rate": rate.clip(max=100)}
