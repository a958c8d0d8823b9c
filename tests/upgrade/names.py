"""Prints the names that users type or import, one a line, for whichever skyrank is on the path."""

import inspect

import typer.main

from skyrank import healpix
from skyrank.cli import app
from skyrank.config import Settings
from skyrank.message import Result


def command_line(command, path):
    yield path
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        is_argument = parameter in arguments
        place = [f"<{arguments.index(parameter) + 1}>"] if is_argument else []
        for name in place or parameter.opts + parameter.secondary_opts:
            yield f"{path} {name}"
            for choice in parameter.type_descriptor.choices or ():
                yield f"{path} {name} {choice}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_line(inner, f"{path} {name}")


def keys(schema, path, definitions):
    """Of a JSON schema, with the values of those that offer a choice."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for value in schema.get("enum") or ([schema["const"]] if "const" in schema else []):
        yield f"{path} = {value}"
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from keys(inner, f"{path}.{name}", definitions)
    nested = [(option, path) for option in schema.get("anyOf", [])]
    nested += [(schema.get("items"), path), (schema.get("additionalProperties"), f"{path}.*")]
    for inner, inner_path in nested:
        if isinstance(inner, dict):
            yield from keys(inner, inner_path, definitions)


def python_names(thing, path):
    yield path
    if inspect.isroutine(thing):
        parameters = inspect.signature(thing).parameters
        yield from (f"{path}({name})" for name in parameters if name not in ("self", "cls"))
    elif inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("skyrank")]
        for name in {name for base in ours for name in vars(base)}:
            if name == "__init__" or not name.startswith("_"):
                member = inspect.getattr_static(thing, name)
                yield from python_names(getattr(member, "__func__", member), f"{path}.{name}")


def names():
    yield from command_line(typer.main.get_command(app), "command skyrank")
    for kind, model, mode in [
        ("config", Settings, "validation"),
        ("message", Result, "serialization"),
    ]:
        schema = model.model_json_schema(mode=mode)
        yield from keys(schema, kind, schema["$defs"])
    for name in healpix.__all__:
        yield from python_names(getattr(healpix, name), f"python {name}")
    yield from python_names(healpix.func.union, "python func.union")


if __name__ == "__main__":
    print("\n".join(names()))
