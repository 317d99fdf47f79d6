"""Describes the public surface of whichever `monitor` is imported. As a script, it prints that as JSON.

At a release, keep the output beside this file as JSON, named by its version or commit.
The tests hold later code to every such file.
"""

import argparse
import inspect
import json
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import get_args

import monitor
from monitor.cli.app import COMMANDS


def parameters(function):
    """Each parameter's kind and default, in order."""
    return {
        name: [each.kind.name, None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    }


def python_api():
    """Each public name, with its parameters if it can be called."""
    names = {}
    for name in monitor.__all__:
        thing = getattr(monitor, name)
        if not inspect.isclass(thing):
            names[name] = parameters(thing)
            continue
        names[name] = None
        for member in vars(thing):
            if not member.startswith("_") or member in ("__init__", "__len__", "__getitem__", "__iter__"):
                value = getattr(thing, member)
                names[f"{name}.{member}"] = parameters(value) if callable(value) else None
    return names


def parser_of(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"monitor.cli.{command}").add_arguments(parser)
    return parser


def arguments(command):
    """By each spelling of a flag, and by the number of each positional argument."""
    described, positionals = {}, 0
    for action in parser_of(command)._actions:
        positionals += not action.option_strings
        for name in action.option_strings or [str(positionals)]:
            described[name] = {
                "nargs": action.nargs,
                "required": action.required,
                "choices": action.choices and [str(choice) for choice in action.choices],
            }
    return described


def config_keys(section, prefix=""):
    """Each key, with its default."""
    keys = {}
    for each in fields(section):
        if inner := next(filter(is_dataclass, (each.type, *get_args(each.type))), None):
            keys |= config_keys(inner, f"{prefix}{each.name}.")
        else:
            keys[prefix + each.name] = str(each.default) if hasattr(section, each.name) else None
    return keys


def describe():
    from monitor.cli.flags import Config

    return {
        "python": python_api(),
        "commands": {command: arguments(command) for command in COMMANDS},
        "config": config_keys(Config),
    }


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
