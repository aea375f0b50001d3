"""How a field of a dataclass is written outside Python: as a flag, as a key of a spec, and in a recording.

A limit or a solver states this once, beside the field. The flags, the spec's schema and the stored form are all
built from that statement.
"""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any


@dataclass(frozen=True)
class Key:
    """The declaration of one field. Its key in a spec and in a recording is the field's own name."""

    unit: str = ""
    """What the user types, as the help shows it: DB, HZ, TIME, SWITCH or another of `UNITS` in the spec's schema."""
    flag: str = ""
    """The flag, and any other spellings of it, separated by spaces. A table needs none if its fields have flags."""
    help: str = ""
    _: KW_ONLY
    since: int
    """The first version of specs and recordings that holds the field. A new field takes the next unreleased one."""
    table: Any = None
    """The value's class, if it is a dataclass whose own fields are declared."""
    is_list: bool = False
    """The value is a list of such tables, and the flag may be repeated."""
    limit: Callable[[Any], Any] | None = None
    """For a field of `Limits` whose value is a plain number: makes the `Limit` that holds a design to it."""


class Declared:
    """A base for classes that get fields from declarations when they are made, which a type checker cannot see."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def keys_of(kind: Any) -> dict[str, Key]:
    """The declarations in a dataclass, by the field's name. A subclass that changes a default inherits them."""
    declaring = filter(dataclasses.is_dataclass, reversed(kind.__mro__))
    fields = [field for base in declaring for field in dataclasses.fields(base)]
    return {field.name: field.metadata["key"] for field in fields if "key" in field.metadata}


def nested_keys(kind: Any) -> Iterator[tuple[str, Key]]:
    """The declarations in a dataclass and in its tables, by dotted names such as "sidelobes.level_db"."""
    for name, key in keys_of(kind).items():
        yield name, key
        if key.table:
            yield from ((f"{name}.{inner}", each) for inner, each in nested_keys(key.table))


def least_version(table: Any, since: int = 1) -> int:
    """The first format version, from `since` on, that knows every field of `table` that is not at its default."""
    versions, defaults = [since], {field.name: field.default for field in dataclasses.fields(table)}
    for name, key in keys_of(type(table)).items():
        value, default = getattr(table, name), defaults[name]
        if value is not None if default is None else value != default:
            inner = value if key.is_list else [value] if key.table else []
            versions += [key.since, *map(least_version, inner)]
    return max(versions)


def stored_fields(table: Any, since: int = 1) -> dict[str, Any]:
    """The fields of `table` that its `least_version` knows, so that a later field changes no file until it is used."""
    version = least_version(table, since)
    later = {name for name, key in keys_of(type(table)).items() if key.since > version}
    return {field.name: getattr(table, field.name) for field in dataclasses.fields(table) if field.name not in later}
