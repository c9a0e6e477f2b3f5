"""Programs written against a release keep working, and this check notices when they would not."""

import json
from pathlib import Path

import interface
import pytest

import dimerc as dc
from dimerc._cli.commands import count

RECORDS = sorted(Path(__file__).parent.glob("*.json"))


def losses(record, commands=None):
    released = json.loads(record.read_text("utf-8"))
    if commands is None:
        names = [name for name, entry in released.items() if "keys" in entry]
        commands = [name.removeprefix("dimerc ").removesuffix(" --json") for name in names]
    return interface.losses(released, interface.describe(commands))


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.stem)
def test_nothing_that_was_released_is_lost(record):
    assert losses(record) == []


def test_losses_in_the_package_are_found(monkeypatch):
    add_arguments, print_json = count.add_arguments, count.print_json

    def other_arguments(parser):
        add_arguments(parser)
        parser._option_string_actions["--phases"].option_strings = ["--signs"]
        parser._option_string_actions["--boundary"].choices = ["torus"]

    monkeypatch.setattr(count, "add_arguments", other_arguments)
    monkeypatch.setattr(count, "print_json", lambda _: print_json({"model": "aztec", "count": 64}))
    monkeypatch.setattr(dc.count, "__all__", [name for name in dc.count.__all__ if name != "aztec"])
    monkeypatch.setattr(dc, "sectors", lambda size: None)
    monkeypatch.delattr(dc.Sector, "expand")
    found = "\n".join(losses(RECORDS[0], ["count 3 --aztec"]))
    assert "dimerc.count.aztec: it is gone" in found
    assert "dimerc.Sector.expand: it is gone" in found
    assert "dimerc.sectors: sites can no longer be passed by name" in found
    assert "dimerc count --phases: it is gone" in found
    assert "dimerc count --boundary: it now takes only ['torus']" in found
    assert "--aztec --json: it has lost the keys ['.count: string'," in found
    assert "'.order'" in found


def released(a, /, b, c=1, *, d=2): ...


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda z, /, b, c=1, *, d=2: 0, None),
        (lambda a, b=0, c=1, d=2, e=3, *rest, f=4, **more: 0, None),
        (lambda a, c, b=1, *, d=2: 0, "b is no longer argument 2"),
        (lambda a, b, e=0, c=1, *, d=2: 0, "c is no longer argument 3"),
        (lambda a, b, *, c=1, d=2: 0, "c is no longer argument 3"),
        (lambda a, b, /, c=1, *, d=2: 0, "b can no longer be passed by name"),
        (lambda a, b, c=1: 0, "d can no longer be passed by name"),
        (lambda a, b, c=0, *, d=2: 0, "the default of c was 1"),
        (lambda a, b, c=1, *, d: 0, "the default of d was 2"),
        (lambda a, b, c=1, *, d=2, e: 0, "e is new and required"),
    ],
)
def test_changes_of_a_signature(function, reason):
    found = list(interface.broken_calls(*map(interface.parameters, (released, function))))
    assert found[:1] == ([reason] if reason else [])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"parameters": ["**options"]}, {"parameters": []}),
        ({"parameters": ["*items"]}, {"parameters": ["first=0", "*items"]}),
        ({"parameters": []}, {}),
        ({}, {"parameters": []}),
        ({"bases": ["ValueError"]}, {"bases": ["TypeError"]}),
        ({"fields": ["a"]}, {"fields": ["a", "b"]}),
        ({"takes": [0]}, {"takes": [1]}),
        ({"choices": ["a", "b"]}, {"choices": ["a"]}),
        ({"required": []}, {"required": ["--sites"]}),
    ],
)
def test_other_changes(old, new):
    assert len(interface.losses({"name": old}, {"name": new})) == 1
    assert interface.losses({"name": old}, {"name": old, "other": new}) == []
