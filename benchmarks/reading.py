"""A million exposure rows read, checked and reconciled, against a bare read. Run: python benchmarks/reading.py"""

import gzip
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
from common import random_system, timed, within

from knockon import InputError, Workspace

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder, system = Path(name), random_system(20_000, 1_000_000)
        system.institutions.to_csv(folder / "institutions.csv", index=False)
        system.exposures[["lender", "borrower", "amount"]].sample(frac=1, random_state=0).to_csv(
            folder / "exposures.csv", index=False
        )
        bare, _ = timed(lambda: pd.read_csv(folder / "exposures.csv"), 5)
        ours, result = timed(lambda: Workspace().import_tables(folder), 5)
        assert result.summary["exposures"] == 1_000_000
        within("1,000,000 rows in random order, against pandas.read_csv", ours, bare, 3)
        with gzip.open(folder / "huge.csv.gz", "wb", compresslevel=1) as stream:
            for _ in range(130):
                stream.write(b"A,B,1\n" * 2_000_000)

        def refuse() -> None:
            with suppress(InputError):
                Workspace().import_tables(folder / "huge.csv.gz")
                raise AssertionError("It was not refused.")

        print(f"An archive of 1.5 GB unpacked is refused in {timed(refuse, 1)[0]:.2g} s")
