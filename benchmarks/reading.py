"""A million exposure rows read, checked and reconciled, against a bare read.

Run: python benchmarks/reading.py [FOLDER]. FOLDER holds another installed version of knockon, to measure against.
"""

import gzip
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
from common import random_system, timed, within

from knockon import InputError, Workspace

_READ = (
    "import sys, timeit; from pathlib import Path; from knockon import Workspace; "
    "print(min(timeit.repeat(lambda: Workspace().import_tables(Path(sys.argv[1])), number=1, repeat=4)))"
)


def against_version(folder: Path, installed: str) -> None:
    """The two versions take turns, so that both meet the same load on the machine."""

    def seconds(path: str) -> float:
        command, environment = [sys.executable, "-c", _READ, folder], os.environ | {"PYTHONPATH": path}
        return float(subprocess.run(command, env=environment, cwd=folder, capture_output=True, check=True).stdout)

    turns = [(seconds(""), seconds(str(Path(installed).absolute()))) for _ in range(5)]
    ours, theirs = map(min, zip(*turns, strict=True))
    within("The same, against the other version", ours, theirs, 1)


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
        if len(sys.argv) > 1:
            against_version(folder, sys.argv[1])
        with gzip.open(folder / "huge.csv.gz", "wb", compresslevel=1) as stream:
            for _ in range(130):
                stream.write(b"A,B,1\n" * 2_000_000)

        def refuse() -> None:
            with suppress(InputError):
                Workspace().import_tables(folder / "huge.csv.gz")
                raise AssertionError("It was not refused.")

        print(f"An archive of 1.5 GB unpacked is refused in {timed(refuse, 1)[0]:.2g} s")
