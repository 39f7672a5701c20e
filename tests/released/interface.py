"""The public interface as plain data, so that a release's can be recorded and compared."""

import argparse
import dataclasses
import inspect
from unittest import mock

import repulsive_hmm_kit as rhk
import repulsive_hmm_widgets

NAMESPACES = (rhk, rhk.datasets, rhk.emissions, rhk.plot, rhk.studies, repulsive_hmm_widgets)
COMMANDS = ("repulsive_hmm_kit", "repulsive_hmm_kit.studies", "repulsive_hmm_widgets")


def arguments_of(function):
    """Spell each argument as in a definition, with "*" before those that are keyword-only."""
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return [("*" if each.kind is each.KEYWORD_ONLY else "") + str(each) for each in bare]


def members_of(kind):
    """Map a class's own public attributes to their arguments, or to None if they take none."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("repulsive_hmm")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    members = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: arguments_of(m) if inspect.isfunction(m) else None for name, m in members.items()}


def public_names():
    """Map every public name, and the members of the classes that calls return, to its arguments."""
    found = {}
    for namespace in NAMESPACES:
        for name in namespace.__all__:
            value, path = getattr(namespace, name), f"{namespace.__name__}.{name}"
            takes_arguments = callable(value) and value is not rhk.SamplingWarning
            found[path] = arguments_of(value) if takes_arguments else None
            if inspect.isclass(value):
                found |= {f"{path}.{key}": each for key, each in members_of(value).items()}
            elif inspect.isfunction(value):
                found |= returned_members(f"{path}()", value)
    return found


def returned_members(path, function):
    kind = inspect.signature(function).return_annotation
    if not inspect.isclass(kind) or not kind.__module__.startswith("repulsive_hmm"):
        return {}
    found = {}
    for key, arguments in members_of(kind).items():
        found[f"{path}.{key}"] = arguments
        if isinstance(member := getattr(kind, key, None), property):
            found |= returned_members(f"{path}.{key}", member.fget)
    return found


def flags_of(parser, prefix):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from flags_of(inner, f"{prefix} {name}")
        elif not isinstance(action, argparse._HelpAction):
            about = {name: getattr(action, name) for name in ("nargs", "const", "default")}
            about["choices"] = action.choices and list(action.choices)
            for flag in action.option_strings or [action.metavar]:
                yield f"{prefix} {flag}", about


def public_flags():
    """Map every flag to what it takes. Each command is run as far as its parser."""
    found = {}
    for command in COMMANDS:
        main = __import__(f"{command}.__main__", fromlist=["main"]).main
        stop = {"autospec": True, "side_effect": SystemExit}
        with mock.patch.object(argparse.ArgumentParser, "parse_args", **stop) as parse_args:
            try:
                main([])
            except SystemExit:
                found |= dict(flags_of(parse_args.call_args.args[0], command))
    return found
