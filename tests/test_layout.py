"""Imports run one way, as docs/architecture.md draws them."""

import ast
from pathlib import Path

import pytest

import haversack

PACKAGE = Path(haversack.__file__).parent
PURE = {"budgets", "explore", "model", "pacing", "features", "forecast", "policy", "trial"}
MAY_IMPORT = {
    "budgets": set(),
    "features": set(),
    "forecast": set(),
    "trial": set(),
    "model": {"features"},
    "explore": {"model"},
    "pacing": {"model", "explore"},
    "policy": {"model", "explore", "pacing"},
    "core": PURE,
    "schema": {"features"},
    "monitor": {"budgets", "schema"},
    "store": {"budgets", "forecast", "model", "policy", "schema", "errors"},
    "archive": {"budgets", "store", "errors"},
    "engine": PURE | {"archive", "core", "monitor", "store", "schema", "errors"},
    "simulation": PURE | {"core", "schema", "errors"},
    "replay": PURE | {"core", "schema", "errors", "simulation"},
    "api": {"archive", "engine", "store", "schema", "errors", "settings", "logs"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    nodes = [node for file in (PACKAGE / layer).rglob("*.py") for node in ast.walk(ast.parse(file.read_text()))]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    imported = {module.split(".")[1] for module in modules if module.startswith("haversack.")}
    assert imported - {layer, "arrays", "bandit", "compiled"} <= MAY_IMPORT[layer]
