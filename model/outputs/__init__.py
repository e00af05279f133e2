"""What each output column and summary figure is. `subjects/` declares them, and `lookup` finds them for a result."""

from knockon.model.outputs.declaration import KINDS, SUMMARY, Kind, Output

__all__ = ["KINDS", "SUMMARY", "Kind", "Output"]
