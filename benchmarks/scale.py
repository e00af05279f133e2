"""Each stated size through the database, with the command's time and peak memory. Run: python benchmarks/scale.py"""

import tempfile
from pathlib import Path

import pandas as pd
import psutil
from common import knockon, measured, random_system, scratch_database, timed, within

from knockon import Workspace

LIBRARIES = "import click, neo4j, numba, numpy, pandas, pyarrow, rich.table, scipy.linalg"
BOOK = {"Mortgage": 0.2, "Manufacturing": 0.2, "Construction": 0.1, "Retail": 0.1}


def row(what: str, *command: object) -> None:
    seconds, memory = knockon(*command)
    print(f"| {what} | {seconds:.1f} | {memory:,.0f} |", flush=True)


def small_runs(workspace: Workspace) -> None:
    workspace.example("demo", "demo")

    def run() -> float:
        return min(knockon("run", "cascade", "--snapshot", "demo")[0] for _ in range(4))

    alone = run()
    within(
        "A small run, against importing its libraries", alone, min(measured("-c", LIBRARIES)[0] for _ in range(4)), 2
    )
    other = workspace.system("demo")
    for count in range(1, 400):
        workspace.save(other, f"other {count}")
        if count + 1 in (40, 400):
            print(f"The same run among {count + 1} snapshots takes {run() / alone:.2f} times as long")


def networks(workspace: Workspace, folder: Path) -> None:
    print("| Command | Seconds | Peak MiB |")
    for size, exposures in ((2000, 50_000), (20_000, 1_000_000)):
        system, name = (
            random_system(size, exposures, capital=(0.17, 0.6)),
            f"{size:,} institutions, {exposures:,} exposures",
        )
        workspace.export(system, folder / str(size))
        system.institutions[["id"]].assign(
            loss=0.9 * system.column("capital") * (system.institutions.index % 5 == 0) * 2
        ).to_csv(folder / "shock.csv", index=False)
        row(f"{name}: import", "import", "tables", folder / str(size), "--as", size)
        row("cascade, every trigger", "run", "cascade", "--snapshot", size)
        row("key-channels", "query", "key-channels", "--snapshot", size)
        row("clearing", "run", "clearing", "--snapshot", size, "--shock", folder / "shock.csv")
        row("report", "report", "latest", "--out", folder / "report.html")
        row("delete", "snapshots", "delete", size)


def scenarios(workspace: Workspace) -> None:
    workspace.example("canada-2008", "six")
    system = random_system(120, 120 * 119, capital=(0.4, 0.6))
    external = system.column("total_assets") - system.network.claims
    books = pd.concat(
        [
            pd.DataFrame({"institution": system.ids, "sector": sector, "amount": part * external, "loans": 500})
            for sector, part in BOOK.items()
        ]
    )
    system = system.with_columns(liquid_assets=0.2 * external, risk_weighted_assets=9 * system.column("capital"))
    workspace.save(type(system)(system.institutions, system.exposures, books), "complete")
    for name, banks, count in (
        ("six", 6, 1_000_000),
        ("six", 6, 10_000_000),
        ("complete", 120, 100_000),
        ("complete", 120, 1_000_000),
    ):
        row(
            f"systemic-risk, {count:,} scenarios on {banks} banks",
            "run",
            "systemic-risk",
            "--snapshot",
            name,
            "--scenarios",
            count,
        )
    workspace.run("cascade", "complete", capital_loss=0.95)
    parameters = {"paths": {"from": "B00000", "to": "B00001", "hops": 4}, "contagion-chain": {"id": "B00001"}}
    names = ("key-channels", "paths", "contagion-chain", "systemic", "vulnerable", "large-exposures", "sector-flows")
    times = {
        name: timed(lambda name=name: workspace.query(name, "complete", **parameters.get(name, {})), 1)[0]
        for name in names
    }
    print(
        "Queries on a complete 120-bank network:",
        ", ".join(f"{name} {seconds:.2f} s" for name, seconds in times.items()),
    )


if __name__ == "__main__":
    with scratch_database() as scratch, tempfile.TemporaryDirectory() as files:
        small_runs(scratch)
        networks(scratch, Path(files))
        scenarios(scratch)
        print(f"Neo4j itself holds {psutil.Process(scratch.db.status()['pid']).memory_info().rss / 2**20:,.0f} MiB")
