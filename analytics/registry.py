"""The models. An entry here gives a model its command, options, sweeps, storage, replay and report tables.

An entry names a module, which is imported only when the model is used. The module's `MODEL` holds the
parameter class and the function.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from knockon.model.errors import InputError, suggestion
from knockon.model.parameters import Parameters
from knockon.model.result import Result
from knockon.model.system import System

# name: (module, one line of help). `remedy-NAME` becomes the command `knockon remedy NAME`.
MODELS = {
    "cascade": ("knockon.analytics.cascade", "Default cascade: who fails when others do (Wells 2004)."),
    "debtrank": ("knockon.analytics.debtrank", "Distress that spreads before default (Battiston et al. 2012)."),
    "clearing": ("knockon.analytics.clearing", "Who pays what after a shock (Eisenberg-Noe, Rogers-Veraart)."),
    "fire-sale": ("knockon.analytics.fire_sale", "Forced sales and a falling price (Cifuentes et al. 2005)."),
    "funding": ("knockon.analytics.funding", "The solvency-liquidity spiral (Jo 2012)."),
    "structure": ("knockon.analytics.structure", "Centrality, core and concentration, beside the contagion ranking."),
    "systemic-risk": ("knockon.analytics.systemic.risk", "Default probabilities by cause (Gauthier et al. 2010)."),
    "capital": ("knockon.analytics.systemic.capital", "Systemic capital as a fixed point (Gauthier et al. 2010)."),
    "liquidity": ("knockon.analytics.liquidity.model", "Funding crises, quarter by quarter (Kapadia et al. 2012)."),
    "remedy-cascade": ("knockon.analytics.remedies.cascade", "The least capital or cuts that stop a cascade."),
    "remedy-funding": ("knockon.analytics.remedies.funding", "The least capital or cuts that stop a funding spiral."),
    "remedy-fire-sale": ("knockon.analytics.remedies.fire_sale", "The least liquidity at each level of capital."),
}


@dataclass(frozen=True)
class Model:
    parameters: type[Parameters]
    solve: Callable[[System, Any], Result]
    headline: str  # the summary figure that sweeps chart and comparisons lead with
    example: str = ""  # options for the example in --help
    explained_by: str | None = None  # the model whose losses `explain` shows, if this one has none of its own

    def run(self, system: System, parameters: Parameters) -> Result:
        system = system.checked()
        result = self.solve(system, parameters)
        return replace(result, parameters=parameters.describe(), notes=(*system.caveats(), *result.notes))


def find_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"There is no model {name!r}", suggestion(name, MODELS))
    return import_module(MODELS[name][0]).MODEL
