"""What an example is made of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from knockon.model.parameters import Parameters
from knockon.model.system import System


@dataclass(frozen=True)
class Built:
    """An example's system."""

    system: System
    files: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # a shock or a history that goes with it


@dataclass(frozen=True)
class Example:
    """A module's `EXAMPLE`."""

    build: Callable[[Any], Built]
    parameters: type[Parameters] = Parameters


def long_table(wide: pd.DataFrame, rows: str, columns: str) -> pd.DataFrame:
    """The positive cells of a labelled matrix, a row each."""
    long = wide.rename_axis(index=rows, columns=columns).stack().reset_index(name="amount")
    return long[long["amount"] > 0]
