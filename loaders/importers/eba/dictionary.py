"""Which code is which item. An exercise's own dictionary decides, and the known codes serve where there is none."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from knockon.loaders.importers.eba.items import ITEMS, Item, usual_item
from knockon.loaders.parsing.remarks import Doubt
from knockon.loaders.parsing.sheets.files import File, Reading
from knockon.loaders.parsing.sheets.opening import Sheet, header_key, read_sheets
from knockon.loaders.returns import Returns

_OTHER_MEANING = "market risk|leverage"  # these categories reuse the labels of capital and of RWA
_BELOW_ANY_ROW = 1_000_000


class Meaning(NamedTuple):
    """An item, and how good a code is for it: a stress test gives capital both in its summary and in full."""

    item: Item
    rank: int  # the lowest is the best


@dataclass
class Dictionary:
    """The codes that the dictionaries explain."""

    meanings: dict[str, Meaning] = field(default_factory=dict)
    labels: dict[str, tuple[str, str]] = field(default_factory=dict)  # every code's label, and where it stands

    def meaning(self, code: str, returns: Returns) -> Meaning | None:
        """What a code stands for, or None if it is not read."""
        if code in self.meanings:
            return self.meanings[code]
        item = usual_item(code)
        if item is None:
            return None
        if code not in self.labels:
            return Meaning(item, 0)
        if all(meaning.item is not item for meaning in self.meanings.values()):
            label, at = self.labels[code]
            detail = (
                f"Item {code} is {item.name} in other years, but here it is {label!r}, so it was not read. "
                "If they are the same, take the dictionary out of the folder."
            )
            returns.remarks.doubts.append(Doubt("item has another label", "all", detail, at))
        return None


def plain_code(text: str) -> str:
    """A code without the decimals that a spreadsheet may give it."""
    return re.sub(r"[.,]0+$", "", text.strip())


def read_dictionary(files: list[File], reading: Reading, returns: Returns) -> Dictionary:
    """The files called SDD or Data_Dictionary, with the codes of this exercise and of earlier ones."""
    dictionary = Dictionary()
    for file in files:
        if header_key(file.stem).startswith("sdd") or "dictionary" in header_key(file.stem):
            sheets = read_sheets(file, reading, {"item", "label", "category"})
            if not sum(_add_sheet(dictionary, sheet, returns) for sheet in sheets):
                returns.notes.append(f"{file.name} has no columns Item and Label, so it was not used as a dictionary.")
    return dictionary


def _add_sheet(dictionary: Dictionary, sheet: Sheet, returns: Returns) -> bool:
    headers = {row: list(map(header_key, cells)) for row, cells in sheet.top().items()}
    row = next((row for row, keys in headers.items() if {"item", "label"} <= set(keys)), None)
    if row is None:
        return False
    keys = headers[row]
    body = sheet.cells.loc[row + 1 :]
    used = 0
    for number, cells in zip(body.index, body.to_numpy(object).tolist(), strict=True):
        entry = dict(zip(keys, cells, strict=True))
        codes = [plain_code(cell) for key, cell in entry.items() if key.startswith("item") and cell.strip()]
        dictionary.labels |= dict.fromkeys(codes, (entry["label"], f"{sheet.name}, row {number}"))
        if meaning := _recognised(entry["label"], entry.get("category") or entry.get("template", ""), number):
            dictionary.meanings = dict.fromkeys(codes, meaning) | dictionary.meanings
            used += 1
    returns.files.append({"file": sheet.name, "table": "item codes", "rows_read": len(body), "rows_used": used})
    return True


def _recognised(label: str, category: str, row: int) -> Meaning | None:
    words = " ".join(re.findall(r"[a-z0-9]+", label.casefold()))
    if re.search(_OTHER_MEANING, category, re.IGNORECASE):
        return None
    for item in ITEMS:
        for choice, pattern in enumerate(item.labels):
            if re.fullmatch(pattern, words) and re.search(item.category, category, re.IGNORECASE):
                return Meaning(item, choice * _BELOW_ANY_ROW + row)
    return None
