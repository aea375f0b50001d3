"""--help, grouped by job. Typer's own panels need Rich, whose import would double the time that it takes."""

import inspect
from collections import defaultdict
from dataclasses import fields, is_dataclass
from typing import Any

from typer.core import TyperCommand

_FIRST, _LAST = "Options", "General"
_GENERAL = ("threads", "as_json", "force", "help")


class Command(TyperCommand):
    """Lists a command's own options first, then those of each dataclass that it takes, under the class's `heading`.

    Classes with one heading share a section. The fields that a class names in `first` join the command's own options.
    """

    def format_options(self, ctx: Any, formatter: Any) -> None:
        headings = dict.fromkeys(_GENERAL, _LAST)
        assert self.callback
        for parameter in inspect.signature(inspect.unwrap(self.callback)).parameters.values():
            if is_dataclass(group := parameter.annotation):
                names = [field.name for field in fields(group) if field.name not in getattr(group, "first", ())]
                headings |= dict.fromkeys(names, getattr(group, "heading", _FIRST))
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list, {"Arguments": [], _FIRST: []})
        for option in self.get_params(ctx):
            if record := option.get_help_record(ctx):
                is_argument = option.param_type_name == "argument"
                sections["Arguments" if is_argument else headings.get(option.name or "", _FIRST)].append(record)
        sections[_LAST] = sections.pop(_LAST)
        write_sections(formatter, sections)


def write_sections(formatter: Any, sections: dict[str, list[tuple[str, str]]]) -> None:
    for heading, rows in sections.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl(rows)
