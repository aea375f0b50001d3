"""The keys of a spec. docs/specs.md describes them."""

import dataclasses
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveInt,
    ValidationInfo,
    create_model,
    model_validator,
)

from lowcrest._base.errors import InputError
from lowcrest._base.keys import Declared, keys_of
from lowcrest._files import units
from lowcrest._files.source import one_of, user_path
from lowcrest._files.tables.carriers import parse_numbers, parse_pattern, parse_pilots, parse_reserved
from lowcrest._files.units import parse_number
from lowcrest._problem.frames.standards import fft_size_of
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.limits.notch import Notch
from lowcrest._solvers.minpmepr import MinPMEPR
from lowcrest._solvers.names import NEWEST_VERSION, SOLVERS

VERSION = max(4, NEWEST_VERSION)
"""The newest version of a spec. One that names no version has version 1."""


def key_name(key: str) -> str:
    """The schema's spelling of a key: "Sample-Rate" is sample_rate."""
    return key.strip().lower().replace("-", "_").replace(" ", "_")


def _beside_spec(name: Any, info: ValidationInfo) -> Any:
    if not isinstance(name, str):
        return name
    return (info.context or Path()) / user_path(name.strip().replace("\\", "/"))


def _listed(given: Any) -> Any:
    return given if isinstance(given, list) else units.tidy(str(given)).strip("[]").split(",")


def _commas(given: Any) -> Any:
    return given.split(",") if isinstance(given, str) else given


def _effort(given: Any) -> Any:
    """The effort as a number or a word. The solver checks either."""
    try:
        return float(str(given))
    except ValueError:
        return str(given).strip().lower()


Rivals = tuple[tuple[str, ...], ...]
Hertz = Annotated[float, BeforeValidator(units.hertz)]
Seconds = Annotated[float, BeforeValidator(units.seconds)]
Decibels = Annotated[float, BeforeValidator(units.level_db)]
Numbers = Annotated[Any, BeforeValidator(parse_numbers), BeforeValidator(_commas)]
Indices = Annotated[list[list[int]], BeforeValidator(parse_pattern)]

UNITS: dict[str, Any] = {
    "DB": Decibels,
    "DB|auto": Annotated[float | None, BeforeValidator(units.level_or_auto)],
    "RATE": Annotated[float, BeforeValidator(units.code_rate)],
    "HZ": Hertz,
    "TIME": Seconds,
    "SHARE": Annotated[float, BeforeValidator(units.fraction)],
    "EVM": Annotated[float, BeforeValidator(units.evm)],
    "EVMS": Annotated[Any, BeforeValidator(units.evm_budget)],
    "EFFORT": Annotated[Any, BeforeValidator(_effort)],
    "MEASURE": Annotated[str, AfterValidator(lambda word: one_of("measure", word, ("mean", "peak")))],
    "PULSES": float,
    "X": float,
    "N": int,
    "SWITCH": bool,
}
"""How a spec reads a value in each unit that a `Key` may name."""


class Section(BaseModel):
    """A table of a spec. Its keys may be in any letter case."""

    model_config = ConfigDict(extra="forbid")

    rivals: ClassVar[Rivals] = ()
    """Groups of keys that say the same thing in different ways. A flag for one displaces the others."""

    @classmethod
    def expand(cls, short: Any) -> Any:
        """The table that a bare value is short for, as `solver = "tr-cve"` is for `solver.name`."""
        return short

    def refuse_idle(self, keys: Iterable[str], reason: str) -> None:
        """Refuse any of `keys` that the user gave, since it would be ignored."""
        if idle := self.model_fields_set.intersection(keys):
            raise InputError(f"The key {min(idle)} has no meaning {reason}. Remove it.")

    def refuse_rivals(self) -> None:
        """Refuse two ways of saying one thing, where they cannot be checked against each other."""
        if len(given := [key for key in self.rivals[0] if key in self.model_fields_set]) > 1:
            raise InputError(f"Both {given[0]} and {given[1]} are given. Keep one.")

    @model_validator(mode="before")
    @classmethod
    def _respelled(cls, given: Any) -> Any:
        table = given if isinstance(given, dict) else cls.expand(given)
        if not isinstance(table, dict):
            return table
        spelled = {key_name(key): value for key, value in table.items()}
        if len(spelled) < len(table):
            raise InputError("A key is given twice, in different spellings. Keep one.")
        return spelled


_Section = TypeVar("_Section", bound=type[Section])


def _declaring(*kinds: type) -> Callable[[_Section], _Section]:
    """Give a section a key for each field that the dataclasses `kinds` declare, unless it has its own for that field.

    A key that is left out is None, so that the dataclass's own default applies.
    """

    def extended(section: type[Section]) -> Any:
        added: dict[str, Any] = {}
        for kind in kinds:
            required = {field.name for field in dataclasses.fields(kind) if field.default is dataclasses.MISSING}
            for name, key in keys_of(kind).items():
                if name not in section.model_fields:
                    one: Any = _declaring(key.table)(Section) if key.table else UNITS[key.unit]
                    value = list[one] if key.is_list else one
                    added[name] = (value, ...) if name in required else (value | None, None)
        return create_model(section.__name__, __base__=section, **added)

    return extended


class Source(Section):
    """Numbers that are inline or in a file."""

    rivals: ClassVar[Rivals] = (("file", "values"),)
    inline: ClassVar[str] = "values"

    file: Annotated[Path, BeforeValidator(_beside_spec)] | None = None
    columns: str | None = None
    variable: str | None = None
    decimal: str | None = None
    skip_rows: NonNegativeInt | None = None
    skip_columns: NonNegativeInt | None = None

    @classmethod
    def expand(cls, short: Any) -> Any:
        if isinstance(short, str) and any(parse_number(part) is None for part in short.split(",")):
            return {"file": short}
        return {cls.inline: short}


class Values(Source):
    values: Numbers = None


class Symbols(Values):
    rivals = (("file", "values", "code"),)

    transpose: bool | None = None
    blank: str | None = None
    code: str | None = None
    count: PositiveInt | None = None
    seed: NonNegativeInt = 0
    data: Annotated[list[int], BeforeValidator(_commas)] | None = None
    roots: Annotated[list[int], BeforeValidator(_commas), Field(min_length=1)] = [1]


class Data(Values):
    scramble: bool = False

    @classmethod
    def expand(cls, short: Any) -> Any:
        return {"file" if isinstance(short, str) else "values": short}


class Standard(Section):
    name: str
    resource_blocks: PositiveInt | None = None
    pilot_pattern: int | str | None = None
    extended: bool | None = None
    first_symbol: NonNegativeInt | None = None

    @classmethod
    def expand(cls, short: Any) -> Any:
        return {"name": short}


class Filter(Source):
    rivals = (("file", "taps", "cutoff"),)
    inline = "taps"

    taps: Numbers = None
    cutoff: Hertz | None = None
    length: PositiveInt | None = None


@_declaring(Notch)
class NotchKeys(Section):
    @classmethod
    def expand(cls, short: Any) -> Any:
        if not isinstance(parts := _commas(short), list) or len(parts) not in (3, 4):
            raise InputError(
                f"A notch is a low edge, a high edge and a depth, like 2MHz,5MHz,40dB or "
                f"2MHz,5MHz,40dB,peak, not {short!r}."
            )
        return dict(zip(cls.model_fields, parts, strict=False))


class MaskKeys(Section):
    """Points; or the name of the standard whose mask, or limit on the adjacent channel, is meant."""

    rivals = (("name", "offsets"), ("name", "levels_db"))

    name: str | None = None
    offsets: Annotated[list[Hertz], BeforeValidator(_listed)] | None = None
    levels_db: Annotated[list[Decibels], BeforeValidator(_listed)] | None = None
    resolution: Hertz | None = None

    @classmethod
    def expand(cls, short: Any) -> Any:
        if isinstance(short, str) and not set(short) & set(":,"):
            return {"name": short}
        listed = _commas(short) if isinstance(short, str | list) else [short]
        points = [point.split(":") if isinstance(point, str) else point for point in listed]
        if not all(isinstance(point, list) and len(point) == 2 for point in points):
            raise InputError(f"A mask is 'standard', or points like 9MHz:0dB,11MHz:-20dB, not {short!r}.")
        return {"offsets": [point[0] for point in points], "levels_db": [point[1] for point in points]}


def _ends(given: Any) -> Any:
    if not isinstance(ends := _commas(given), list | tuple) or len(ends) != 2:
        raise InputError(
            f"Give a lower and an upper end, like 0,3.16, not {given!r}. For one amplitude, use phase_only."
        )
    return ends


@_declaring(Limits)
class LimitKeys(Section, Declared):
    """Only the limits that a spec spells otherwise than Python does are listed here."""

    rivals = (("amplitude", "phase_only"),)

    amplitude: Annotated[tuple[Values, Values], BeforeValidator(_ends)] | None = None
    phase_only: Values | None = None
    notches: list[NotchKeys] = []
    mask: MaskKeys | None = None


@_declaring(*SOLVERS.values())
class SolverKeys(Section):
    name: str = MinPMEPR.name

    @classmethod
    def expand(cls, short: Any) -> Any:
        return {"name": short}


class Document(Section):
    rivals = (
        ("carriers", "fft_size"),
        ("bandwidth", "carrier_spacing"),
        ("sample_rate", "oversampling"),
        ("reserved", "informative"),
        ("one_based", "signed"),
    )

    version: Annotated[int, Field(ge=1, le=VERSION)] = 1
    description: str = ""
    frame: Standard | None = None
    carriers: PositiveInt | None = None
    fft_size: Annotated[PositiveInt, BeforeValidator(fft_size_of)] | None = None
    reserved: Annotated[list[list[int]] | str, BeforeValidator(parse_reserved)] | None = None
    informative: Indices | None = None
    jammed: Indices = []
    null: Indices = []
    pilots: Annotated[list[dict[int, Any]], BeforeValidator(parse_pilots)] = []
    one_based: bool | None = None
    signed: bool | None = None
    fft_order: bool = False
    prefix: Annotated[list[NonNegativeInt], BeforeValidator(_listed), Field(min_length=1)] | None = None
    window: NonNegativeInt = 0
    bandwidth: Annotated[Hertz, Field(gt=0)] | None = None
    carrier_spacing: Annotated[Hertz, Field(gt=0)] | None = None
    sample_rate: Annotated[Hertz, Field(gt=0)] | None = None
    oversampling: PositiveInt | None = None
    loop: bool = False
    converter: bool | None = None
    train: PositiveInt | None = None
    pri: Annotated[Seconds, Field(gt=0)] | None = None
    seed: NonNegativeInt = 0
    symbols: Symbols = Symbols()
    data: Data | None = None
    limits: LimitKeys = LimitKeys()
    filter: Filter | None = None
    solver: SolverKeys = SolverKeys()
