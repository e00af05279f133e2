"""All that it takes to repeat a result on its system."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Recipe:
    """How a result came about. Parameters that are tables stand in `inputs`, and the others in `parameters`."""

    action: str  # run, ensemble, reverse or sweep
    model: str
    parameters: Mapping[str, Any]
    options: Mapping[str, Any] = field(default_factory=dict)  # of the action
    subgraph: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def prefix(self) -> str | None:
        """What its plain properties start with. A sweep writes none."""
        name = self.model.replace("-", "_")
        return {"run": name, "sweep": None}.get(self.action, f"{self.action}_{name}")


def separate(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The values that JSON can hold, and the tables."""
    tables = {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}
    return {name: value for name, value in values.items() if name not in tables}, tables
