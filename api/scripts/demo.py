"""The main job, end to end, on an illustrative system."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from knockon.model.result import Result
from knockon.model.wording import figure
from knockon.systems.importing import same_figures

if TYPE_CHECKING:
    from knockon.workspace import Workspace


def run_demo(workspace: "Workspace", report: Path) -> Result:
    system, taken = workspace.example("demo").system, set(workspace.snapshots()["name"])
    assert system is not None
    # A snapshot of the user's own may be called demo, and is left alone.
    names = ("demo" if number == 1 else f"demo-{number}" for number in count(1))
    name = next(name for name in names if name not in taken or same_figures(workspace.system(name), system))
    workspace.example("demo", name, reuse=True)
    cascade = workspace.run("cascade", name)
    trigger = cascade.summary["worst_trigger"]
    failures = workspace.query("failures", run=cascade.run, trigger=trigger).tables["rows"]
    links = cascade.trace.transmissions
    tipped = links[(links["trigger"] == trigger) & links["decisive"]].set_index("target").loc[failures["id"]]
    story = pd.DataFrame(
        {
            "round": failures["round"],
            "fails": failures["name"],
            "capital": failures["capital"],
            "tipped_by_its_claim_on": system.names[tipped["source"]].to_numpy(),
            "claim": tipped["loss"].to_numpy(),
        }
    )
    channels = workspace.query("key-channels", run=cascade.run, limit=5).tables["rows"]
    channels = channels[["to", "from", "failures", "loss"]].set_axis(["lender", "borrower", "failures", "loss"], axis=1)
    remedy = workspace.remedy("cascade", name, trigger=trigger)
    workspace.report([cascade, remedy], report, title="Contagion in an illustrative financial system")
    last = failures["id"].iloc[-1]
    findings = (
        f"The snapshot {name!r} holds an illustrative system of {system.size} institutions, with "
        f"{figure(system.exposures['amount'].sum())} million lent between them. Each was made to fail in turn.",
        *cascade.findings,
        *remedy.findings,
    )
    commands = [
        (f"knockon explain {cascade.run} {last} --trigger {trigger}", "why the last one fails"),
        (f"knockon query vulnerable --snapshot {name}", "who fails most often"),
        (f"knockon sweep cascade --snapshot {name} --vary lgd=0.2:1:0.2", "how much recoveries matter"),
        ("knockon db browser", "the graph in Neo4j Browser"),
        ("knockon db stop", "when you have finished"),
    ]
    tables = {"who_fails": story, "key_channels": channels, "next": pd.DataFrame(commands, columns=["command", "for"])}
    return Result(
        "demo", {}, {}, tables, (f"The report is {report.absolute()}",), findings, run=cascade.run, snapshot=name
    )
