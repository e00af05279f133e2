"""The call reports of all US banks read, checked and reconciled, against a bare read of the schedules that are used.

Run: python benchmarks/ffiec.py ZIP. ZIP is a bulk download from the FFIEC.
"""

import csv
import sys
import zipfile
from pathlib import Path

import pandas as pd
from common import timed, within

from knockon import Workspace


def bare_read(path: Path, names: list[str]) -> list[pd.DataFrame]:
    """Without the row of labels, so that pandas reads numbers and not text."""
    with zipfile.ZipFile(path) as archive:
        return [
            pd.read_csv(archive.open(name), sep="\t", skiprows=[1], quoting=csv.QUOTE_NONE, low_memory=False)
            for name in names
        ]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    download = Path(sys.argv[1])
    ours, result = timed(lambda: Workspace().import_returns("ffiec", download), 5)
    used = result.tables["files"]["file"].tolist()
    bare, _ = timed(lambda: bare_read(download, used), 5)
    within(f"{result.summary['institutions']:,} banks in {len(used)} files, against pandas.read_csv", ours, bare, 15)
