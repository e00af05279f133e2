"""What a system is known by: a hash of its tables, whatever it is called and whichever files it came from."""

import hashlib
import json

import numpy as np
import pandas as pd

from knockon.model.system import System

FACTS = ("date", "currency", "unit", "basis")


def fingerprint(system: System) -> str:
    """SHA-256 of every figure and label, with the date, currency, unit and basis.

    Sources, notes, blank columns and empty tables are left out. Stored runs hold this value, so it must never change.
    """
    digest = hashlib.sha256(json.dumps([getattr(system, fact) for fact in FACTS]).encode())
    for table, frame in sorted(system.tables.items()):
        for name in sorted(frame.columns.drop("source", errors="ignore")):
            if frame[name].notna().any():
                digest.update(json.dumps([table, name, len(frame)]).encode())
                digest.update(_content(frame[name]))
    return digest.hexdigest()


def _content(column: pd.Series) -> bytes:
    """The values in a form that no library's version or choice of type can alter."""
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan) + 0.0  # adding zero turns -0 into 0
        return np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()
    codes, labels = pd.factorize(column)
    return json.dumps([str(label) for label in labels]).encode() + codes.astype("<i8").tobytes()
