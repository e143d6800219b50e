"""Prints every public name of the quakeloss on the path, one to a line: Python's and the commands'."""

import inspect

from typer.main import get_command

import quakeloss
from quakeloss.cli import _app


def arguments(name, function):
    """A line that starts with `needs` is a demand on the caller, so there may be no new one."""
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind == parameter.VAR_KEYWORD:
            yield f"{name}(**)"
            continue
        yield f"{name}({parameter.name})"
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name}) in place {place}"
        if parameter.default is parameter.empty:
            yield f"needs {name}: {parameter.name}"


def python_names():
    for name in quakeloss.__all__:
        thing = getattr(quakeloss, name)
        if inspect.isfunction(thing):
            yield from arguments(name, thing)
            continue
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__ if issubclass(base, Exception))
        yield from (f"{name}.{field}" for field in getattr(thing, "model_fields", ()))
        for member, method in inspect.getmembers(thing, inspect.isfunction):
            if method.__module__.startswith("quakeloss") and (member[0] != "_" or member == "__init__"):
                yield from arguments(f"{name}.{member}", method)


def commands(name, command):
    yield name
    for place, parameter in enumerate(p for p in command.params if p.param_type_name == "argument"):
        yield f"{name} takes argument {place}"
        if parameter.required:
            yield f"needs {name}: argument {place}"
    for parameter in (p for p in command.params if p.param_type_name == "option"):
        yield from (f"{name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
        if parameter.required:
            yield f"needs {name}: {parameter.opts[0]}"
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {word}", inner)


def names():
    yield from python_names()
    yield from commands("quakeloss", get_command(_app("")))


if __name__ == "__main__":
    print(*names(), sep="\n")
