import ast

import pytest
from support import ROOT

MAY_IMPORT = {
    "model": {"model"},
    "loaders": {"loaders", "model"},
    "analytics": {"analytics", "model"},
    "cypher": {"cypher", "model"},
    "reports": {"reports", "model"},
    "api": {"api", "loaders", "analytics", "cypher", "reports", "model"},
    "cli": {"cli", "api", "reports", "model"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_the_layers_below_it(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            modules = [node.module] if isinstance(node, ast.ImportFrom) else []
            modules += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for parts in (module.split(".") for module in modules if module.startswith("knockon")):
                layer = parts[1] if len(parts) > 1 and parts[1] in MAY_IMPORT else "api"
                assert layer in MAY_IMPORT[folder], f"{file} imports {'.'.join(parts)}"
