"""A program written against a release keeps working. Each COMMIT.json here lists what that release offered."""

import json
from importlib import import_module
from pathlib import Path

import pytest
from release import survey

from knockon import catalogue

RELEASES = {file.stem: json.loads(file.read_text("utf-8")) for file in Path(__file__).parent.glob("*.json")}


def broken(promised, offered, path=()):
    """Each promised name that is gone, and each promised value that has changed."""
    if not isinstance(promised, dict) or not isinstance(offered, dict):
        return [] if promised == offered else [f"{' / '.join(path)}: {promised} became {offered}"]
    if path and path[-1] == "choices" and not offered:
        return []  # an option that takes any value takes these too
    return [fault for name, part in promised.items() for fault in broken(part, offered.get(name), (*path, name))]


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


def test_the_comparison_allows_additions_and_nothing_else():
    promised = {"run": {"--lgd": {"switch": False}, "needs": []}}
    assert broken(promised, {"run": {"--lgd": {"switch": False}, "--new": {}, "needs": []}, "new": {}}) == []
    assert len(broken(promised, {"run": {"--lgd": {"switch": True}, "needs": ["new"]}})) == 2
    assert len(broken(promised, {"run": {"needs": []}})) == 1


def test_every_command_and_flag(release):
    assert broken(release["commands"], survey.commands()) == []


def test_every_module_can_be_imported(release):
    assert [name for name in release["modules"] if not import_module(name)] == []


def test_every_promised_name_and_signature(release):
    assert broken(release["names"], survey.imported(release["names"])) == []


def test_every_input_column_and_preset(release):
    assert broken(release["inputs"], survey.input_tables()) == []
    assert set(release["presets"]) <= set(catalogue.presets())


def test_every_output_column_and_graph_name(release, stored, name):
    offered = survey.outputs(stored, name)
    assert broken({part: release[part] for part in offered}, offered) == []
