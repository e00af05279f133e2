"""CSV files in which a user's text cannot become a spreadsheet formula."""

from pathlib import Path

import pandas as pd

_FORMULA = r"^('*[=+\-@])"


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Text that starts like a formula gets a leading apostrophe, which our readers take off again."""
    frame = frame.reset_index(drop=True)
    guarded = {
        name: frame[name].astype("str").str.replace(_FORMULA, r"'\1", regex=True)
        for name in frame
        if not pd.api.types.is_numeric_dtype(frame[name])
    }
    headers = frame.columns.astype("str").str.replace(_FORMULA, r"'\1", regex=True)
    pd.DataFrame({**dict(frame.items()), **guarded}).to_csv(
        path, index=False, header=list(headers), lineterminator="\n"
    )
