"""A user's time series, put in order and joined by quarter."""

import pandas as pd

from knockon.model.errors import InputError, listing


def series_values(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """The numeric columns of a wide table, in order of date. Errors call the table `what`."""
    if "date" in frame:
        repeated = frame["date"][frame["date"].duplicated()]
        if len(repeated):
            raise InputError(f"{listing(repeated, 3)} appears twice", "Keep one row.", file=what)
        frame = frame.set_index("date").sort_index()
    return frame.select_dtypes("number")


def by_quarter(tables: list[pd.DataFrame], what: str) -> pd.DataFrame:
    """Join series on their quarter, whichever day of it their files name.

    >>> gdp = pd.DataFrame({"date": ["2024-01-01"], "gdp": [0.5]})
    >>> rates = pd.DataFrame({"date": ["2024-03-31"], "rate": [4.0]})
    >>> by_quarter([gdp, rates], "the history").loc["2024Q1"].to_dict()
    {'gdp': 0.5, 'rate': 4.0}
    """
    frames = []
    for table in tables:
        file = table.attrs.get("file", what)
        if "date" not in table:
            raise InputError("There is no column date", "Give the first column that name.", file=file)
        values = series_values(table, file)
        values.index = pd.PeriodIndex(pd.to_datetime(values.index), freq="Q")
        if values.index.duplicated().any():
            raise InputError("It has several rows in one quarter", "Give quarterly series.", file=file)
        frames.append(values)
    joined = pd.concat(frames, axis=1).sort_index()
    if joined.columns.duplicated().any():
        raise InputError(f"Two series are called {listing(joined.columns[joined.columns.duplicated()])}", "Rename one.")
    return joined
