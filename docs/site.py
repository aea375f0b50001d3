"""Lets MkDocs show pages and docstrings that are written to be read in a checkout, and with help()."""

import inspect
import re
import typing

import griffe

import lowcrest

_EXAMPLE = re.compile(r"(^>>> .*(?:\n.+)*)", re.MULTILINE)
_SEVERAL_NAMES = re.compile(r"^    \w+(, \**\w+)+:", re.MULTILINE)
_CODE_OR_MARKUP = re.compile(r"(`[^`]+`|^    \*\*\w+:)|([*<\[|])", re.MULTILINE)


def on_page_markdown(markdown, page, **_):
    """The site does not hold the source tree, so a link into it keeps only its words."""
    if page.file.src_uri == "reference.md":
        return _reference(markdown)
    up = r"\.\./" * (page.file.src_uri.count("/") + 1)
    markdown = re.sub(rf"\]\({up}README\.md", f"]({'../' * page.file.src_uri.count('/')}index.md", markdown)
    return re.sub(rf"\[([^]]+)\]\({up}[^)]*\)", r"\1", markdown)


class PlainDocstrings(griffe.Extension):
    """Fences each example, and keeps Markdown from reading a formula's * and | as its own."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            parts = _EXAMPLE.split(obj.docstring.value)
            parts[::2] = map(_escaped, parts[::2])
            parts[1::2] = (f"```pycon\n{example}\n```" for example in parts[1::2])
            obj.docstring.value = "".join(parts)


def _reference(markdown):
    """Put in place of each name's line its whole docstring, and those of the other classes that it returns."""
    shown = set(lowcrest.__all__)

    def entries(name):
        public = getattr(lowcrest, name)
        yield f"::: {public.__module__}.{name}"
        returned = inspect.get_annotations(public).get("return")
        for kind in (returned, *typing.get_args(returned)):
            if inspect.isclass(kind) and kind.__module__.startswith("lowcrest") and kind.__name__ not in shown:
                shown.add(kind.__name__)
                yield f"::: {kind.__module__}.{kind.__name__}\n    options: {{show_signature: false}}"

    return re.sub(r"(?m)^- `(\w+)`: .*", lambda line: "\n\n".join(entries(line[1])) + "\n", markdown)


def _escaped(prose):
    # In an entry for several names, griffe would take what follows the first space for a type.
    prose = _SEVERAL_NAMES.sub(lambda names: names[0].replace(", ", ",\N{NO-BREAK SPACE}"), prose)
    prose = _CODE_OR_MARKUP.sub(lambda found: found[1] or f"&#{ord(found[2])};", prose)
    return re.sub(r"docs/([\w.-]+\.md)", r"[\g<0>](\1)", prose)
