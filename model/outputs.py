"""What an output column or summary figure is: its label, meaning and kind."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["money", "share", "count", "id", "number", "flag", "text"]


@dataclass(frozen=True)
class Output:
    """A column of a result's tables, or a figure of its summary."""

    name: str
    kind: Kind
    label: str
    meaning: str
