"""The flags that stand for keys of a spec. Those of limits and solvers are made from their declarations."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, make_dataclass, replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

from lowcrest._base.errors import InputError
from lowcrest._base.keys import Declared, Key, keys_of, nested_keys
from lowcrest._cli.console import print_notes
from lowcrest._cli.options import TableOptions, text
from lowcrest._files.source import idle_note
from lowcrest._files.specs.schema import VERSION, Document, MaskKeys, SolverKeys, key_name
from lowcrest._files.specs.spec import example_path, overridden, read_document
from lowcrest._files.validation import KeyedError
from lowcrest._problem.limits.limits import Limits, is_budget
from lowcrest._solvers.names import SOLVERS, solver_named

_KEYS = {
    "symbols": "symbols.file",
    "symbol_count": "symbols.count",
    **{name: f"symbols.{name}" for name in ("code", "transpose", "blank", *TableOptions.__annotations__)},
    "frame": "frame.name",
    **{name: f"frame.{name}" for name in ("resource_blocks", "pilot_pattern", "extended", "first_symbol")},
    "data": "data.file",
    "scramble": "data.scramble",
    "phase_only": "limits.phase_only",
    "low_pass": "filter.cutoff",
    "solver": "solver.name",
}
"""The key of each flag whose own name is not its key. `_declaring` adds those of the limits and the solvers."""

EXAMPLES = "paper, radcom, jammer, transmitter, multitone, wifi, budgets, link or train"


@dataclass(frozen=True)
class Base:
    """The spec that the other flags change."""

    heading = "The frame and its data"

    spec: Annotated[Path | None, Argument(metavar="SPEC", help="A TOML spec. Flags override its keys.")] = None
    example: Annotated[str | None, text("NAME", f"Start from a shipped spec: {EXAMPLES}.")] = None
    set: Annotated[
        list[str] | None, text("KEY=VALUE", "Set any key of a spec, as in symbols.roots=1,-1. No value removes it.")
    ] = None


def _switch(name: str, help: str) -> Any:
    return Option(f"--{name}/--no-{name}", help=help)


_Group = TypeVar("_Group", bound=type)

_NUMBERS = {"N": int, "X": float, "PULSES": float, "SWITCH": bool}
"""The units that the command line reads itself. It passes values in any other unit to the spec as text."""


def _declaring(table: str, keys: Iterable[tuple[str, Key]]) -> Callable[[_Group], _Group]:
    """Add to a group of flags those that `keys` declare, by their dotted names within the spec's `table`."""
    added = []
    for dotted, key in keys:
        if spellings := key.flag.split():
            name = spellings[0].removeprefix("--")
            kind: Any = list[str] if key.is_list else _NUMBERS.get(key.unit, str)
            option = _switch(name, key.help) if kind is bool else Option(*spellings, metavar=key.unit, help=key.help)
            added.append((key_name(name), Annotated[kind | None, option], None))
            _KEYS[key_name(name)] = f"{table}.{dotted}"

    def extended(group: _Group) -> Any:
        return make_dataclass(group.__name__, added, bases=(group,), frozen=True)

    return extended


def _solver_keys() -> Iterator[tuple[str, Key]]:
    """Each setting once, with help that names the solvers that have it."""
    for name, key in {name: key for kind in SOLVERS.values() for name, key in keys_of(kind).items()}.items():
        owners = ", ".join(kind.name for kind in SOLVERS.values() if name in keys_of(kind))
        yield name, replace(key, help=f"For {owners}: {key.help}")


@dataclass(frozen=True)
class Framing:
    """The frame, and what it carries."""

    heading = "The frame and its data"

    frame: Annotated[str | None, text("NAME", "A standard's grid: 802.11a, nr, lte or dvb-t2.")] = None
    symbols: Annotated[
        str | None, text("FILE", "Cells in CSV, text, .npy or .mat: a row for each symbol, a column for each carrier.")
    ] = None
    code: Annotated[
        str | None, text("NAME", "qpsk, 16qam... for --data or for random data; or ones, chu, zadoff-chu.")
    ] = None
    data: Annotated[str | None, text("FILE", "The payload: bytes with --code, else a table of complex symbols.")] = None
    reserved: Annotated[
        str | None, text("LIST", "Reserved carriers: 25%, 0,1,4-7 or 0-28/4; signed, =-26..-22; by symbol, '0,2|1,3'.")
    ] = None
    scramble: Annotated[bool | None, _switch("scramble", "Whiten the bytes, so that they make no high peaks.")] = None
    carriers: Annotated[int | None, text("N", "The number of carriers, which then count from the lowest.")] = None
    fft_size: Annotated[str | None, text("N", "The same, with signed numbers; or a standard's size, as 8K.")] = None
    symbol_count: Annotated[int | None, text("M", "The number of symbols in a pulse or frame.")] = None
    informative: Annotated[
        str | None, text("LIST", "Data carriers. The others are reserved, or null if --reserved is given too.")
    ] = None
    pilots: Annotated[str | None, text("LIST", "Carriers with fixed values: =-21:1,-7:1,7:1,21:-1.")] = None
    null: Annotated[
        str | None, Option("--null", "--guard", metavar="LIST", help="Guard and other carriers that stay zero.")
    ] = None
    jammed: Annotated[str | None, text("LIST", "More carriers that stay zero.")] = None
    one_based: Annotated[bool | None, Option("--one-based/--zero-based", help="Count carriers from 1, or 0.")] = None
    signed: Annotated[
        bool | None, _switch("signed", "Carrier 0 is the centre. A frame, an FFT size or a negative number implies it.")
    ] = None
    fft_order: Annotated[bool | None, _switch("fft-order", "Tables and lists start at the centre, as an FFT.")] = None
    prefix: Annotated[str | None, text("N", "Cyclic prefix, in samples at the FFT rate; or a list, by symbol.")] = None
    window: Annotated[int | None, text("N", "Samples at the FFT rate over which symbols fade into each other.")] = None
    bandwidth: Annotated[str | None, text("HZ", "Carriers times their spacing, such as 50MHz.")] = None
    carrier_spacing: Annotated[str | None, text("HZ", "Instead of the bandwidth.  [default: 1]")] = None
    sample_rate: Annotated[str | None, text("HZ", "A whole multiple of the bandwidth.")] = None
    oversampling: Annotated[int | None, text("N", "Sample rate over bandwidth.  [default: 8]")] = None
    resource_blocks: Annotated[int | None, text("N", "For nr and lte.")] = None
    pilot_pattern: Annotated[str | None, text("NAME", "For dvb-t2: PP1 to PP8, which move the reserved carriers.")] = (
        None
    )
    extended: Annotated[bool | None, _switch("extended", "The prefix of nr and lte, or carriers of dvb-t2.")] = None
    first_symbol: Annotated[int | None, text("N", "The standard's number for the frame's first symbol.")] = None


@_declaring("limits", [(name, key) for name, key in nested_keys(Limits) if is_budget(name)])
@dataclass(frozen=True)
class Cells(Framing, Declared):
    """The frame, and what the design may spend."""

    phase_only: Annotated[str | None, text("AMPLITUDE", "Fix reserved amplitudes: a number, list or file.")] = None


@dataclass(frozen=True)
class Filtering:
    heading = "The transmitter and the radar"

    filter: Annotated[str | None, text("TAPS", "The transmitter's FIR filter: a file or a list.")] = None
    low_pass: Annotated[str | None, text("HZ", "Or a low-pass with this cut-off.")] = None
    pri: Annotated[str | None, text("TIME", "The time from one pulse of a train to the next, such as 100us.")] = None


@_declaring("limits", [(name, key) for name, key in nested_keys(Limits) if not is_budget(name)])
@dataclass(frozen=True)
class Transmitter(Filtering, Declared):
    """How the pulse is sent, and the limits that a design can miss."""

    converter: Annotated[
        bool | None, _switch("converter", "Design for the peak after an ideal converter.  [default: with --frame]")
    ] = None
    loop: Annotated[bool | None, _switch("loop", "The pulse is played back to back.")] = None
    train: Annotated[
        int | None, text("P", "Design a train of P pulses. Without --sidelobe-loss their sidelobes cancel.")
    ] = None


@_declaring("solver", _solver_keys())
@dataclass(frozen=True)
class Solving:
    heading = "The solver"

    solver: Annotated[str | None, text("NAME", f"{', '.join(SOLVERS)}.  [default: {SolverKeys().name}]")] = None
    seed: Annotated[int | None, text("N", "Seed of the solver's random starts.  [default: 0]")] = None


@dataclass(frozen=True)
class Reading(TableOptions):
    """What settles an ambiguous file of cells."""

    heading = "Reading the file"

    transpose: Annotated[
        bool | None, Option("--transpose/--no-transpose", help="The table has a row for each carrier.")
    ] = None
    blank: Annotated[str | None, text("MEANING", "Blank cells of other carriers are: zero or reserved.")] = None


def document(base: Base, *groups: object, prints_carriers: bool = False, **more: Any) -> Document:
    """The spec, if there is one, with every flag that was given laid over it."""
    if base.spec and base.example:
        raise InputError("Give a spec or --example, not both.")
    path = example_path(base.example) if base.example else base.spec
    flags = {name: value for group in groups for name, value in vars(group).items()} | more
    changes = {_KEYS.get(name, name): value for name, value in flags.items() if value not in (None, [])}
    for assignment in base.set or ():
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, such as symbols.seed=3, not {assignment!r}.")
        if (key := key_name(key)) in changes:
            print_notes([f"{key} is given twice, and --set {assignment} takes the place of the other value."])
        changes[key] = value or None
    if not (path or changes):
        raise InputError("Give a spec, or flags such as --symbols and --reserved, or try --example paper.")
    if "data.file" in changes:  # The table that the reading flags describe is then the payload.
        moved = changes.keys() & {f"symbols.{name}" for name in TableOptions.__annotations__}
        changes |= {key.replace("symbols", "data"): changes.pop(key) for key in moved}
    if "limits.mask" in changes and "limits.mask.resolution" in changes:
        changes |= {f"limits.mask.{key}": value for key, value in MaskKeys.expand(changes.pop("limits.mask")).items()}
    spec = read_document(path) if path else Document(version=VERSION)
    if base.example and spec.limits.division_loss_db is not None and "limits.division_loss_db" not in changes:
        solver = solver_named(str(changes.get("solver.name", spec.solver.name)))
        if "division_loss_db" not in solver._honours and "solver.name" in changes:
            print_notes([f"{solver.name} cannot keep this example's division-loss limit, so it runs without it."])
            changes["limits.division_loss_db"] = None
    try:
        changed = overridden(spec, changes)
    except KeyedError as error:
        named = [f"--{name.replace('_', '-')}" for name, key in _KEYS.items() if f"{error.key}[".startswith(f"{key}[")]
        raise InputError(f"{error} Its flag is {named[0]}." if named else str(error)) from None
    # --one-based and --signed apply only to lists of carriers; --fft-order to tables of cells or amplitudes too.
    has_lists = any([changed.reserved, changed.informative, changed.jammed, changed.null, changed.pilots])
    has_tables = any(
        [changed.symbols.file, changed.symbols.values, changed.limits.amplitude, changed.limits.phase_only]
    )
    numbering = {name: flags.get(name) for name in ("one_based", "signed")}
    numbering["fft_order"] = None if has_tables else flags.get("fft_order")
    if not (has_lists or prints_carriers):
        print_notes(filter(None, [idle_note("no carriers are listed", **numbering)]))
    return changed
