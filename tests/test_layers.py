"""import-linter holds the layers, and these tests see that its lists leave no module out."""

import pkgutil
import tomllib
from pathlib import Path

import dimerc as dc

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
ORDER, WITNESSES = PROJECT["tool"]["importlinter"]["contracts"]
LAYERS = [{f"dimerc.{name.strip()}" for name in line.split(":")} for line in ORDER["layers"]]


def layer_of(module):
    return next(layer for layer in LAYERS if module in layer)


def test_every_module_of_a_mixed_package_has_a_layer():
    for name in ORDER["exhaustive_ignores"]:
        found = pkgutil.iter_modules(getattr(dc, name).__path__, f"dimerc.{name}.")
        assert {module.name for module in found} - set().union(*LAYERS) == set()


def test_every_operator_is_kept_from_every_closed_form():
    assert layer_of("dimerc._operators") <= set(WITNESSES["source_modules"])
    assert layer_of("dimerc.exact") <= set(WITNESSES["forbidden_modules"])
