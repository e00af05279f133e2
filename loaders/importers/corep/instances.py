"""A large-exposure return from an XBRL instance in XML.

A fact's tag is its metric. It points to a context, which has the reporter, the date and the members of its dimensions.
The taxonomy says which column these make, and the dimensions that hold the counterparty's codes say which template.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

import pandas as pd

from knockon.loaders.importers.corep.facts import CORRECT_IT, add_template, reporter_and_scope, taxonomy_at, time_stamp
from knockon.loaders.importers.corep.taxonomy import Taxonomy, signature_of
from knockon.loaders.importers.corep.templates import Filing, money_columns
from knockon.loaders.importers.corep.xml_elements import local_name, top_elements
from knockon.loaders.parsing.cells.values import one_date
from knockon.loaders.parsing.places import AT, flag_rows
from knockon.loaders.parsing.sheets.files import File, Reading
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, listing

_NAMESPACE = b"http://www.xbrl.org/2003/instance"
_ROOT_WITHIN = 100_000  # bytes


class Context(NamedTuple):
    entity: str
    date: str
    members: dict[str, str]  # by dimension


class Fact(NamedTuple):
    line: int
    metric: str
    context: str
    unit: str | None
    value: str | None


@dataclass
class Instance:
    name: str
    entry_point: str = ""
    contexts: dict[str, Context] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    facts: list[Fact] = field(default_factory=list)
    filed: dict[str, bool] = field(default_factory=dict)  # by template, such as C_28.00


def is_instance(file: File) -> bool:
    """Whether a file is meant as an instance. One that ends in .xml may be anything, so it must name XBRL."""
    if file.suffix != ".xml":
        return file.suffix == ".xbrl"
    start = file.read()[:_ROOT_WITHIN]
    return _NAMESPACE in start.replace(b"\0", b"")  # UTF-16 has zeros between the letters


def read_instance(file: File, reading: Reading, returns: Returns) -> Filing:
    """The return in an .xbrl file. A fact's row is its line."""
    instance = _parse(file)
    taxonomy = taxonomy_at(instance.entry_point, file.name)
    contexts = instance.contexts.values()
    entity = _only((context.entity for context in contexts), "reporter", file.name)
    date = _only((context.date for context in contexts), "date", file.name)
    reporter, scope = reporter_and_scope(entity, instance.entry_point)
    filing = Filing(file.name, reporter, one_date(date, Reading(), f"The date in {file.name}"), scope=scope)
    filing.submitted = time_stamp(file.name)

    currencies: list[str] = []
    for template, facts in _facts_by_template(instance, taxonomy).items():
        if instance.filed.get(f"C_{template}.00") is False:
            cause = f"C {template}.00 holds figures but is marked as not filed"
            raise InputError(cause, "Ask the reporter.", file=file.name)
        amounts = facts[facts["column"].isin(money_columns(template)) & facts["factValue"].notna()]
        no_unit = amounts[amounts["unit"].isna()]
        flag_rows(returns.problems, no_unit, "unitRef", lambda row: "The amount has no currency", CORRECT_IT)
        currencies += list(amounts["unit"].dropna().unique())
        add_template(filing, template, facts, reading, returns)
    if currencies:
        filing.currency = _only(currencies, "currency", file.name)
    if instance.filed.get("C_28.00") and 28 not in filing.templates:
        raise InputError("C 28.00 is marked as filed but holds no figures", "Ask the reporter.", file=file.name)
    return filing


def _parse(file: File) -> Instance:
    instance = Instance(file.name)
    for line, element in top_elements(file):
        if element.tag == "schemaRef":
            instance.entry_point = element.get("href", "")
            taxonomy_at(instance.entry_point, file.name)  # another report is refused before the rest is read
        elif element.tag == "context":
            key = element.get("id", "")
            if key in instance.contexts:
                raise InputError(f"The context {key!r} is defined twice", CORRECT_IT, file=file.name, row=line)
            instance.contexts[key] = _context(element)
        elif element.tag == "unit":
            instance.units[element.get("id", "")] = local_name(element.findtext("measure", ""))
        elif element.tag == "fIndicators":
            instance.filed |= {_text(indicator): indicator.get("filed") not in ("false", "0") for indicator in element}
        elif "contextRef" in element.attrib:
            value = _text(element) or None
            instance.facts.append(Fact(line, element.tag, element.attrib["contextRef"], element.get("unitRef"), value))
    if not instance.entry_point:
        raise InputError("It names no taxonomy, so it is not an XBRL instance", "Leave it out.", file=file.name)
    return instance


def _context(element: Element) -> Context:
    members = {}
    for member in element.iter("explicitMember"):
        members[local_name(member.get("dimension", ""))] = local_name(_text(member))
    for member in element.iter("typedMember"):
        members[local_name(member.get("dimension", ""))] = _text(member)
    entity = element.findtext("entity/identifier", "").strip()
    date = element.findtext("period/instant", "").strip()
    return Context(entity, date, members)


def _text(element: Element) -> str:
    return "".join(element.itertext()).strip()


def _only(values: Iterable[str], what: str, file: str) -> str:
    distinct = sorted(set(values))
    if not distinct or "" in distinct:
        raise InputError(f"It does not give the {what} of every figure", CORRECT_IT, file=file)
    if len(distinct) > 1:
        cause = f"It has more than one {what}: {listing(distinct)}"
        raise InputError(cause, f"Ask for a file with one {what}.", file=file)
    return distinct[0]


def _facts_by_template(instance: Instance, taxonomy: Taxonomy) -> dict[int, pd.DataFrame]:
    """The facts about counterparties, as `add_template` takes them. The others belong to C 00.01 and C 26.00."""
    keys = (taxonomy.client, taxonomy.group, taxonomy.code_type)
    records = defaultdict(list)
    for fact in instance.facts:
        members = _members(instance, fact, taxonomy)
        if not members:
            continue
        others = {dimension: member for dimension, member in members.items() if dimension not in keys}
        records[_template(members, taxonomy)].append(
            {
                "code": members[taxonomy.client],
                "group": members.get(taxonomy.group),
                "datapoint": signature_of(fact.metric, others),
                "factValue": fact.value,
                "unit": instance.units.get(fact.unit or ""),
                AT: f"{instance.name}, row {fact.line}",
            }
        )
    tables = {}
    for template in sorted(records):
        facts = pd.DataFrame(records[template], dtype="str")
        columns = {point.signature: point.column for point in taxonomy.datapoints[template]}
        tables[template] = facts.assign(column=facts["datapoint"].map(columns))
    return tables


def _members(instance: Instance, fact: Fact, taxonomy: Taxonomy) -> dict[str, str]:
    """The members of a fact's dimensions, or none if it is about no counterparty."""
    if fact.context not in instance.contexts:
        raise InputError(f"The context {fact.context!r} is not defined", CORRECT_IT, file=instance.name, row=fact.line)
    members = instance.contexts[fact.context].members
    if taxonomy.client not in members and taxonomy.group not in members:
        return {}
    if not members.get(taxonomy.client) or members.get(taxonomy.group) == "":
        cause = f"The context {fact.context!r} lacks the code of its counterparty"
        raise InputError(cause, CORRECT_IT, file=instance.name, row=fact.line)
    return members


def _template(members: dict[str, str], taxonomy: Taxonomy) -> int:
    if taxonomy.code_type in members:
        return 27
    return 29 if taxonomy.group in members else 28
