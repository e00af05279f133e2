"""A matrix of loss scenarios saved by numpy."""

from pathlib import Path

import numpy as np
import pandas as pd

from knockon.loaders.parsing.sheets.files import file_at
from knockon.model.errors import InputError


def read_npy(path: Path) -> pd.DataFrame:
    """A plain array has no labels, so its columns are numbered. A structured array's field names are its labels."""
    file_at(path)
    try:
        array = np.load(path, allow_pickle=False)
        frame = pd.DataFrame(array, copy=False).astype(float)
    except (ValueError, TypeError, EOFError) as error:
        raise InputError("It is not a matrix of numbers", "Save one with numpy.save.", file=path.name) from error
    frame.columns = frame.columns.astype("str") if array.dtype.names else [f"#{at + 1}" for at in frame.columns]
    frame.attrs["file"] = path.name
    return frame
