"""CSV files in which a user's text cannot become a spreadsheet formula."""

import csv
from pathlib import Path

import pandas as pd

_FORMULA = r"^('*[=+\-@])"
GUARDED = r"^'('*[=+\-@])"  # text as it is written here; the group is the text as it was


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Text that starts like a formula gets a leading apostrophe, which our readers take off again."""
    frame = frame.reset_index(drop=True)
    guarded = {
        name: frame[name].astype("str").str.replace(_FORMULA, r"'\1", regex=True)
        for name in frame
        if not pd.api.types.is_numeric_dtype(frame[name])
    }
    headers = frame.columns.astype("str").str.replace(_FORMULA, r"'\1", regex=True)
    # The writer quotes only the line ending that it uses itself, and a bare carriage return would end the row.
    has_return = any(text.str.contains("\r", regex=False).any() for text in (headers, *guarded.values()))
    pd.DataFrame({**dict(frame.items()), **guarded}).to_csv(
        path,
        index=False,
        header=list(headers),
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL,
    )
