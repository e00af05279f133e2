"""The systems that ship with knockon. Each is illustrative or calibrated, and says which."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import pandas as pd

from knockon.model.errors import InputError, suggestion
from knockon.model.parameters import Parameters
from knockon.model.system import System

EXAMPLES = {
    "demo": "Forty illustrative institutions in six sectors, with all that every model needs.",
    "ten-banks": "The ten identical banks of Cifuentes, Ferrucci and Shin (2005).",
    "korea-2010": "Jo's nine Korean sectors, with a calibrated matrix.",
    "uk-2000": "Wells's Table A, with an illustrative split into its 33 entries.",
    "canada-2008": "Six illustrative banks fitted to the aggregates of Gauthier et al. (2010).",
    "uk-2007": "Ten illustrative banks with ladders and holdings, and a macroeconomic history.",
}


@dataclass(frozen=True)
class Built:
    system: System
    files: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # a shock or a history that goes with it


@dataclass(frozen=True)
class Example:
    build: Callable[[Any], Built]
    parameters: type[Parameters] = Parameters


def find_example(name: str) -> Example:
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}", suggestion(name, EXAMPLES))
    return import_module(f"knockon.examples.{name.replace('-', '_')}").EXAMPLE


def long_table(wide: pd.DataFrame, rows: str, columns: str) -> pd.DataFrame:
    """The positive cells of a labelled matrix, a row each."""
    long = wide.rename_axis(index=rows, columns=columns).stack().reset_index(name="amount")
    return long[long["amount"] > 0]
