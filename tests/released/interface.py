"""What programs may rely on: names, signatures, command-line flags and JSON keys.

Run as a script, it prints the record of the installed release: see docs/releasing.md.
"""

import argparse
import ast
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pkgutil
import tempfile
import textwrap
from inspect import Parameter

import dimerc
from dimerc._cli.main import _parser, main

# Python provides these, and which of them it provides depends on its version.
INCIDENTAL = {"__annotate__", "__annotate_func__", "__init__", "__new__", "__post_init__"}
INCIDENTAL |= {"__delattr__", "__setattr__", "__getstate__", "__setstate__", "__reduce__"}
# One of each shape of JSON object that the command prints.
COMMANDS = """
count 3 4
count 3 4 --horizontal 2 --vertical 1/3 --particles 2 --method sign-strings
count 4 4 --dominoes --boundary cylinder
count 3 --aztec
count 4 4 --ice --check
count 3 3 --six-vertex 1 1 1 3 --boundary domain-wall
count 4 3 --strip --phases
draw 2 4 --output covering.png --seed 1
jordan --sites 4
jordan --sites 4 --particles 2 --method ranks
jordan --sites 4 --cells-only
spectrum --sites 8 --levels 2 --u pi/8 --twist 0.3
spectrum --sites 8 --hamiltonian --delta -1 --momentum 0 --reflection 1 --flip 1
spectrum --sites 6 --strip --levels 2 --u 0.3
spectrum --sites 6 --strip --hamiltonian --levels 2
spectrum --sites 8 --output levels.npz --checkpoint run.npz --vectors
spectrum --sites 8 --exact --levels 2
spectrum --sites 8 --exact --hamiltonian
spectrum --sites 6 --exact --strip --u 0.3
spectrum --sites 6 --exact --strip --hamiltonian
spectrum --sites 20 --dry-run
spectrum --sites 20 --hamiltonian --levels 3 --dry-run
verify --sites 3
""".strip().splitlines()


def parameters(function):
    """Such as ["sites", "particles=None", "*", "twist=0.0"]: a signature without annotations."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # An exception that takes whatever its built-in base takes.
        return ["*args"]
    bare = [each.replace(annotation=Parameter.empty) for each in found]
    words = [str(each) for each in bare]
    kinds = [each.kind for each in bare]
    if Parameter.KEYWORD_ONLY in kinds and Parameter.VAR_POSITIONAL not in kinds:
        words.insert(kinds.index(Parameter.KEYWORD_ONLY), "*")
    if Parameter.POSITIONAL_ONLY in kinds:
        words.insert(kinds.count(Parameter.POSITIONAL_ONLY), "/")
    return words


def attributes(cls):
    """The names that a class declares, or assigns to `self`."""
    names = set(inspect.get_annotations(cls))
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls)))):
        is_stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if is_stored and getattr(node.value, "id", None) == "self":
            names.add(node.attr)
    return names


def describe_class(name, cls):
    bases = [base.__name__ for base in cls.__mro__[1:-1] if not base.__name__.startswith("_")]
    promised = [base for base in bases if hasattr(dimerc, base) or hasattr(dimerc.errors, base)]
    promised += [base for base in bases if base.endswith(("Error", "Operator", "Warning"))]
    yield name, {"parameters": parameters(cls), "bases": sorted(set(promised))}
    if issubclass(cls, tuple):
        yield f"{name} as a tuple", {"fields": list(cls._fields)}
    own = [base for base in cls.__mro__ if base.__module__.startswith("dimerc")]
    for member in sorted(set().union(*map(vars, own), *map(attributes, own))):
        value = getattr(cls, member, None)
        is_special = member.endswith("__") and callable(value) and member not in INCIDENTAL
        if is_special or not member.startswith("_"):
            is_method = inspect.isroutine(value) and callable(value) and not is_special
            yield f"{name}.{member}", {"parameters": parameters(value)} if is_method else {}


def describe_names():
    found = pkgutil.iter_modules(dimerc.__path__, "dimerc.")
    modules = [each.name for each in found if not each.name.startswith("dimerc._")]
    for module in map(importlib.import_module, ["dimerc", *modules]):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                yield from describe_class(path, value)
            else:
                yield path, {"parameters": parameters(value)} if callable(value) else {}


def describe_flags(parser, name="dimerc"):
    """A positional argument goes by its number, since its name is not typed."""
    required, position = [], 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, subparser in action.choices.items():
                yield from describe_flags(subparser, f"{name} {command}")
            continue
        position += not action.option_strings
        words = action.option_strings or [f"argument {position}"]
        required += words[:1] * action.required
        counts = {None: [1], "?": [0, 1], "+": [1, "more"], "*": [0, 1, "more"]}
        entry = {"takes": counts.get(action.nargs, [action.nargs])}
        if action.choices is not None:
            entry["choices"] = sorted(map(str, action.choices))
        for word in words:
            yield f"{name} {word}", entry
    yield f"{name} ...", {"required": required}


def json_keys(value, path=""):
    """Such as ".levels[].real: number". Any value may be null, so null has no type."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from json_keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from json_keys(item, f"{path}[]")
    elif value is not None:
        yield f"{path}: " + {bool: "boolean", str: "string"}.get(type(value), "number")


def describe_output(command):
    """The keys that a command prints; it gets no entry if it fails."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()) as output,
    ):
        status = main([*command.split(), "--json"])
    if status == 0:
        keys = sorted(set(json_keys(json.loads(output.getvalue()))))
        yield f"dimerc {command} --json", {"keys": keys}


def describe(commands=COMMANDS):
    outputs = (entry for command in commands for entry in describe_output(command))
    return dict([*describe_names(), *describe_flags(_parser()), *outputs])


@dataclasses.dataclass
class Signature:
    positional: list[str]
    keywords: set[str]
    defaults: dict[str, str | None]
    variadic: set[str]

    @classmethod
    def of(cls, words):
        found = cls([], set(), {}, set())
        is_positional = True
        for word in words:
            name, _, default = word.partition("=")
            if name == "/":
                found.keywords.clear()
            elif name.startswith("*"):
                is_positional = False
                found.variadic |= {"*" * name.count("*")} if name != "*" else set()
            else:
                found.positional += [name] * is_positional
                found.keywords.add(name)
                found.defaults[name] = default or None
        return found


def broken_calls(old_words, new_words):
    """Why a call that suited the old parameters would now fail, or mean something else."""
    old, new = Signature.of(old_words), Signature.of(new_words)
    # A parameter that cannot be passed by name may change its name.
    pairs = zip(old.positional, new.positional, strict=False)
    now = {name: name for name in old.defaults} | {a: b for a, b in pairs if a not in old.keywords}
    for place, name in enumerate(old.positional):
        if new.positional[place : place + 1] != [now[name]]:
            yield f"{name} is no longer argument {place + 1}"
    for name in sorted(old.keywords - new.keywords):
        yield f"{name} can no longer be passed by name"
    for name, default in old.defaults.items():
        if default and new.defaults.get(now[name], default) != default:
            yield f"the default of {name} was {default}"
    for name, default in new.defaults.items():
        if not default and name not in now.values():
            yield f"{name} is new and required"
    for stars in sorted(old.variadic - new.variadic):
        yield f"it no longer takes {stars}arguments"
    if "*" in old.variadic and len(new.positional) > len(old.positional):
        yield "its *arguments start later"


def broken_promises(old, new):
    if "parameters" in old and "parameters" not in new:
        yield "it can no longer be called"
    elif "parameters" in old:
        yield from broken_calls(old["parameters"], new["parameters"])
    elif "parameters" in new:
        yield "it was a value, and is now a function"
    for kind in ("bases", "takes", "keys"):
        if lost := [each for each in old.get(kind, []) if each not in new.get(kind, [])]:
            yield f"it has lost the {kind} {lost}"
    if "choices" in new and not set(old.get("choices", [None])) <= set(new["choices"]):
        yield f"it now takes only {new['choices']}"
    if added := set(new.get("required", [])) - set(old.get("required", [])):
        yield f"it now requires {sorted(added)}"
    if old.get("fields") != new.get("fields"):
        yield f"it no longer unpacks as {old['fields']}"


def losses(released, current):
    """One line for each thing that worked in the release and would not now."""
    return [
        f"{name}: {reason}"
        for name, old in released.items()
        for reason in (broken_promises(old, current[name]) if name in current else ["it is gone"])
    ]


if __name__ == "__main__":
    record = describe()
    if failed := [command for command in COMMANDS if f"dimerc {command} --json" not in record]:
        raise SystemExit(f"these commands fail: {failed}")
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in record.items())
    print("{", ",\n".join(lines), "}", sep="\n")
