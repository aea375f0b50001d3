"""How a module of `commands` becomes a command, with its options and its help.

The module's function `command` may take a dataclass as a parameter: each field becomes an option, but for any that the
class lists as `omitted`. If the module has a list `COMMON`, --help shows only those options. --help-all shows them
first, and then the others under the `heading` of their class. Typer's own panels need Rich, which is slow to import.
"""

import inspect
from collections import defaultdict
from dataclasses import is_dataclass
from types import ModuleType
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

_FIRST, _LAST = "Options", "General"


def build_command(name: str, module: ModuleType) -> Any:
    """The command that calls `module.command`, with each group of options gathered into its dataclass."""
    declared = inspect.signature(module.command).parameters
    groups: dict[str, Any] = {key: each.annotation for key, each in declared.items() if is_dataclass(each.annotation)}
    flat, headings = [], {"threads": _LAST, "help": _LAST, "help_all": _LAST}
    for key, parameter in declared.items():
        members = _options(groups[key]) if key in groups else {key: parameter}
        flat += [member.replace(kind=member.KEYWORD_ONLY) for member in members.values()]
        if key in groups:
            headings |= dict.fromkeys(members, groups[key].heading)

    def run(help_all: bool, **values: Any) -> None:
        built = {key: group(**{field: values.pop(field) for field in _options(group)}) for key, group in groups.items()}
        module.command(**values, **built)

    flat.append(_HELP_ALL)
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    single = typer.Typer(add_completion=False, rich_markup_mode=None)
    single.command(name, cls=_Command, help=inspect.getdoc(module.command))(run)
    command: Any = typer.main.get_command(single)
    command.headings, command.common = headings, getattr(module, "COMMON", "").split()
    return command


def _options(group: Any) -> dict[str, inspect.Parameter]:
    omitted = getattr(group, "omitted", ())
    return {name: member for name, member in inspect.signature(group).parameters.items() if name not in omitted}


def _show_all(ctx: typer.Context, wanted: bool) -> None:
    if wanted:
        ctx.meta["help_all"] = True
        print(ctx.get_help())
        raise typer.Exit


_HELP_ALL = inspect.Parameter(
    "help_all",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[
        bool, typer.Option("--help-all", is_eager=True, callback=_show_all, help="Show every option and exit.")
    ],
)


class _Command(TyperCommand):
    headings: dict[str, str]
    """The section of each parameter that is not the command's own."""
    common: list[str]
    """The flags that --help shows, beside the general ones. If it is empty, all are shown."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list, {"Arguments": [], _FIRST: []})
        hidden = 0
        for option in self.get_params(ctx):
            heading = self.headings.get(option.name, _FIRST)
            if option.param_type_name == "argument":
                heading = "Arguments"
            elif option.opts[0] in self.common:
                heading = _FIRST
            elif self.common and heading != _LAST and not ctx.meta.get("help_all"):
                hidden += 1
                continue
            sections[heading] += filter(None, [option.get_help_record(ctx)])
        sections[_LAST] = sections.pop(_LAST)
        write_sections(formatter, sections)
        if hidden:
            formatter.write(f"\nThese are the usual options. --help-all shows {hidden} more.\n")


def write_sections(formatter: Any, sections: dict[str, list[tuple[str, str]]]) -> None:
    """Write each heading that has rows, with its names and their descriptions."""
    for heading, rows in sections.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl(rows)
