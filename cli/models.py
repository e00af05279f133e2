"""run, sweep, remedy and reverse."""

import inspect
from functools import partial

import click

from knockon import catalogue
from knockon.cli.building import command, computing, declared, flag, output, source
from knockon.cli.family import Family
from knockon.model.result import Result
from knockon.workspace import Workspace

_REMEDY = "remedy-"
_SUMMARIES = {name: summary for name, (_, summary) in catalogue.MODELS.items()}
_MODELS = {name: summary for name, summary in _SUMMARIES.items() if not name.startswith(_REMEDY)}
_REMEDIES = {name.removeprefix(_REMEDY): summary for name, summary in _SUMMARIES.items() if name.startswith(_REMEDY)}


def _build(verb: str, name: str) -> click.Command:
    key = _REMEDY + name if verb == "remedy" else name
    model, sampling = catalogue.find_model(key), catalogue.EstimateParameters.options()
    own, example = model.parameters.options(), f"{verb} {name} --snapshot demo {model.example}"
    help = f"{_SUMMARIES[key]}\n\n" + "\n\n".join(
        f"\b\n{part}" if part.startswith(" ") else part for part in (inspect.getdoc(model.solve) or "").split("\n\n")
    )
    extra: list[click.Parameter] = []
    if verb == "run":
        extra = [
            flag(
                "--ensemble",
                type=int,
                metavar="N",
                help="Run on N sampled networks, and give ranges. The next options steer the sampler.",
            )
        ]
        extra += declared({option: sampling[option] for option in catalogue.SAMPLING}, own)
    elif verb == "reverse":
        extra, example = declared(catalogue.ReverseParameters.options()), f"reverse {name} --snapshot demo --share 0.3"
    elif verb == "sweep":
        extra = [
            flag(
                "--vary",
                multiple=True,
                required=True,
                metavar="NAME=VALUES",
                help="An axis: a,b,c or first:last:step. Repeat it for a grid.",
            )
        ]
        extra += declared(catalogue.SweepParameters.options()) + declared(catalogue.preparation_options(), own)
        varied = next((option for option in own.values() if option.type is float and option.high == 1), None)
        example = (
            f"sweep {name} --snapshot demo --vary "
            f"{f'{varied.name}=0.2,0.6,1' if varied else 'method=max-entropy,min-density'} --plot sweep.png"
        )

    def action(workspace: Workspace, **options: object) -> Result:
        return getattr(workspace, verb)(name, **options)

    return command(
        name, help, example.strip(), [*source(), *declared(own), *extra, *computing(), *output(plot=True)], action
    )


run_command = Family("run", "Run a contagion model.", "run cascade --snapshot demo", _MODELS, partial(_build, "run"))
sweep_command = Family(
    "sweep",
    "Run a model over a grid of its parameters, of estimates, of an example's options or of snapshots.",
    "sweep cascade --snapshot demo --vary lgd=0.2,0.6,1",
    _SUMMARIES,
    partial(_build, "sweep"),
)
remedy_command = Family(
    "remedy",
    "Find what stops contagion.",
    "remedy cascade --snapshot demo --trigger SF01",
    _REMEDIES,
    partial(_build, "remedy"),
)
reverse_command = Family(
    "reverse",
    "Find the smallest common shock, or the fewest joint failures, that bring down a share of the system.",
    "reverse cascade --snapshot demo --share 0.3",
    {name: _MODELS[name] for name in catalogue.REVERSIBLE},
    partial(_build, "reverse"),
)
