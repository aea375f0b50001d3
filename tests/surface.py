"""What a release promises: its signatures, its classes' members, its flags, its JSON keys and its examples.

Run with a release's own Python, this prints that release's fixture for test_released.py.
"""

import contextlib
import dataclasses
import doctest
import functools
import inspect
import io
import json
import sys
import tempfile
import typing
from pathlib import Path

import numpy as np
import typer.main

import lowcrest as lc
from lowcrest._cli.app import app

_SMALL = "--code qpsk --carriers 6 --symbol-count 2 --bandwidth 6MHz --oversampling 4"
JSON_COMMANDS = [
    f"design {_SMALL} --reserved 0,1,4,5 --low-pass 5MHz --sidelobe-level -3dB --sidelobe-beyond 1us --effort low -o p",
    "analyze p.sigmf-meta",
    "export p.sigmf-meta --target uhd -o p.bin",
    f"compare {_SMALL} --reserved 0,1,4,5 --effort low",
    f"partition {_SMALL} --count 2 --solver tr-cve",
    "ccdf --solver tr-cve --trials 20",
    "design --frame 802.11a --symbol-count 2 --reserved=-26,26 --code qpsk --data bytes.bin --oversampling 2 "
    "--division-loss 3dB --notch 14MHz,18MHz,10dB --bound --effort low -o f",
    f"design {_SMALL} --reserved 0,1,4,5 --train 2 --pri 10us --solver tr-cve -o t",
    "demodulate f.sigmf-meta",
    "export f.sigmf-meta --target gnuradio --pri 20us --count 3 -o f.cf32",
    "analyze f.cf32 --sample-rate 40MHz --amplifier rapp --backoff 3dB",
    "analyze t.sigmf-meta",
    "verify f.cf32 f.sigmf-meta --sample-rate 40MHz",
    "simulate t.sigmf-meta --target 600m,0,30dB",
    "mismatch p.sigmf-meta --loss 1dB",
    "multisine --tones 1..4 --length 32 --effort low",
    f"tradeoff {_SMALL} --reserved 0,1,4,5 --values 0.2,0.5 --solver tr-cve",
    "design --frame 802.11a --symbol-count 12 --code 16qam --evm 10% --oversampling 4 --window 2 "
    "--solver clip-filter -o e",
    "analyze e.sigmf-meta --amplifier rapp",
    "export e.sigmf-meta --target gnuradio -o e.cf32",
    "flatten e.cf32 --sample-rate 80MHz --frame 802.11a --evm 8% --solver clip-filter -o e-flat.cf32",
    "flatten e.cf32 --sample-rate 80MHz --frame 802.11a --evm 8% --effort low -o e-best.cf32",
]


def library():
    """Each public name, and each class that one takes or returns, with its parameters or its members."""
    found, waiting = {}, [getattr(lc, name) for name in lc.__all__]
    while waiting:
        thing = waiting.pop()
        if thing.__name__ in found:
            continue
        members = _members(thing) if inspect.isclass(thing) else {}
        if thing.__name__ in lc.__all__ and thing is not lc.InputError:
            members["()"] = thing
        found[thing.__name__] = {name: _parameters(member) for name, member in sorted(members.items())}
        annotated = [*getattr(thing, "__mro__", ()), *map(_function, members.values())]
        waiting += [kind for each in annotated for kind in _kinds(list(getattr(each, "__annotations__", {}).values()))]
    return dict(sorted(found.items()))


def flags():
    """For each command and each spelling of an option: what it takes, whether it must be given, and its default."""
    group = typer.main.get_command(app)
    commands = {name: group.get_command(None, name) for name in group.list_commands(None)}
    return {
        name: {
            spelling if option.param_type_name == "option" else f"argument {place}": {
                "values": 0 if getattr(option, "is_flag", False) else option.nargs,
                "repeatable": option.multiple,
                "required": option.required,
                "default": repr(option.default),
            }
            for place, option in enumerate(sorted(command.params, key=lambda option: option.param_type_name))
            for spelling in (*option.opts, *option.secondary_opts)
        }
        for name, command in commands.items()
    }


def json_keys(commands):
    """The path of every key that the commands print, run in order in the current folder."""
    keys = {}
    Path("bytes.bin").write_bytes(b"A payload.")
    for command in commands:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            app([*command.split(), "--json"], standalone_mode=False)
        keys[command] = sorted(set(_paths(json.loads(printed.getvalue()))))
    return keys


def programs():
    """The code of each public name's example."""
    parse = doctest.DocTestParser().get_examples
    return {name: "".join(example.source for example in parse(getattr(lc, name).__doc__)) for name in lc.__all__}


def spec_facts(path):
    """Numbers that change if the spec comes to mean another problem."""
    spec = lc.load_spec(path)
    problem = spec.problem
    arrays = problem.symbols, problem.reserved, [0] if problem.transmit_filter is None else problem.transmit_filter
    sums = [float(abs(np.ravel(array) @ np.exp(1j * np.arange(np.size(array))))) for array in arrays]
    limits = float(problem.limits.reserved_share or 0), len(problem.limits.notches), bool(problem.limits.sidelobes)
    return [spec.solver.name, *problem.symbols.shape, problem.sample_rate, problem.loop, *sums, *limits]


def _members(kind):
    names = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for base in filter(_is_ours, kind.__mro__):
        names |= {*vars(base), *getattr(base, "__annotations__", {})}
    names = {name for name in names if not name.startswith("_") or name == "__call__"}
    return {name: inspect.getattr_static(kind, name, None) for name in names}


def _function(member):
    return member.func if isinstance(member, functools.cached_property) else getattr(member, "fget", member)


def _parameters(member):
    if not (inspect.isfunction(member) or inspect.isclass(member)):
        return None
    return {
        name: f"{each.kind.name.lower()} {'required' if each.default is each.empty else repr(each.default)}"
        for name, each in inspect.signature(member).parameters.items()
    }


def _is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("lowcrest")


def _kinds(annotation):
    if _is_ours(annotation):
        yield annotation
    for part in annotation if isinstance(annotation, list) else typing.get_args(annotation):
        yield from _kinds(part)


def _paths(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}{key}"
            yield from _paths(item, f"{path}{key}/")
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, path)


if __name__ == "__main__":
    specs = sorted(Path(lc.__file__).parent.glob("examples/*.toml"))
    examples = {path.name: {"text": path.read_text(), "facts": spec_facts(path)} for path in specs}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        keys = json_keys(JSON_COMMANDS)
    parts = {"library": library(), "flags": flags(), "json": keys, "examples": examples, "programs": programs()}
    json.dump(parts, sys.stdout, indent=1)
    print()
