"""Pydantic's findings, as one plain message."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from lowcrest._base.errors import InputError
from lowcrest._files.source import did_you_mean

Model = TypeVar("Model", bound=BaseModel)


class KeyedError(InputError):
    """A fault of one key of a document. `key` is its dotted path."""

    key = ""


def validated(model: type[Model], document: Any, context: object = None) -> Model:
    """`document` as a `model`, or an error that names the first wrong key."""
    try:
        return model.model_validate(document, context=context)
    except ValidationError as error:
        # A misspelt key is often reported as missing too, and the misspelling is the news.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    prefix = f"{key}: " if key else ""
    if fault["type"] == "extra_forbidden":
        message = f"Unknown key {key}. {_suggestion(model, [p for p in fault['loc'] if isinstance(p, str)])}"
    elif fault["type"] == "missing":
        message = f"The key {key} is missing. Add it."
    elif fault["type"] == "value_error":
        message = prefix + str(fault["ctx"]["error"])
    else:
        wanted = "Input should be a table of keys" if fault["type"] == "model_type" else fault["msg"]
        message = prefix + f"{wanted}, not {repr(fault['input'])[:60]}."
    refusal = KeyedError(message)
    refusal.key = key
    raise refusal


def require_known_version(version: object, newest: int, kind: str) -> None:
    """Refuse a file from a later lowcrest before its unknown keys cause a less helpful message."""
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"This {kind} has version {version}, and this lowcrest reads up to {newest}. Upgrade lowcrest."
        )


def _suggestion(model: type[BaseModel], path: list[str]) -> str:
    """The closest key of the same table; or the table where the key belongs; or the keys to choose from."""
    keys = list(_keys(model))
    *table, word = path
    siblings = [key[-1] for key in keys if list(key[:-1]) == table]
    for key in keys:
        if key[-1] == word:
            return f"It belongs under [{'.'.join(key[:-1])}]." if key[:-1] else "It belongs above the first [table]."
    return (
        did_you_mean(word, siblings)
        or did_you_mean(".".join(path), (".".join(key) for key in keys))
        or f"The keys here are {', '.join(siblings)}."
    )


def _keys(annotation: Any) -> Iterator[tuple[str, ...]]:
    """The path of every key within a type."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield from ((name,) for name in annotation.model_fields)
        for name, field in annotation.model_fields.items():
            yield from ((name, *inner) for inner in _keys(field.annotation))
    else:
        for argument in get_args(annotation):
            yield from _keys(argument)
