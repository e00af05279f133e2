"""What is public says what it does, and its examples run."""

import ast
import doctest
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest

import knockon
from knockon import catalogue

MODULES = [found.name for found in pkgutil.walk_packages(knockon.__path__, "knockon.") if "__main__" not in found.name]
PUBLIC = ("knockon.analytics", "knockon.workspace", "knockon.catalogue", "knockon.resources.local_database")
VOCABULARY = ("system", "result", "parameters", "notes", "channels", "errors")


def source_of(name):
    return Path(import_module(name).__file__).read_text("utf-8")


def undocumented(body, within=""):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
            if not ast.get_docstring(node):
                yield within + node.name
            if isinstance(node, ast.ClassDef):
                yield from undocumented(node.body, f"{within}{node.name}.")


def test_every_public_name_has_a_docstring():
    public = [name for name in MODULES if name.startswith(PUBLIC)] + [f"knockon.model.{name}" for name in VOCABULARY]
    assert [found for name in public for found in undocumented(ast.parse(source_of(name)).body, f"{name}:")] == []


def test_every_model_has_an_example():
    assert [name for name in catalogue.MODELS if ">>>" not in catalogue.find_model(name).solve.__doc__] == []


@pytest.mark.parametrize("name", [name for name in MODULES if re.search(r"^ *>>> ", source_of(name), re.M)])
def test_examples(name):
    module = import_module(name)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    # From the source, because doctest's own search passes over compiled kernels.
    for node in ast.walk(ast.parse(source_of(name))):
        if isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node):
            text = ast.get_docstring(node)
            runner.run(doctest.DocTestParser().get_doctest(text, dict(vars(module)), name, module.__file__, 0))
    assert runner.tries and not runner.failures
