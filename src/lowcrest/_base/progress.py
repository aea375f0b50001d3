"""Reporting how far long work has come."""

import html
import sys
import threading
import time
from typing import Any

from lowcrest._base.types import Progress
from lowcrest._base.words import printable

_SECONDS_BETWEEN_UPDATES = 0.2


def stage(progress: Progress | None, low: float, high: float) -> Progress:
    """The callback for a part of the work, which runs from `low` to `high` of the whole."""
    return lambda fraction: progress and progress(low + (high - low) * fraction)


class ProgressBar:
    """A `progress` callback that draws a bar. It shows in a Jupyter notebook, and elsewhere as a line on stderr.

    It needs no widgets or extensions. Give each call a new one.

    >>> problem = lc.Problem(lc.random_symbols("qpsk", (100, 1, 16)), [0, 5, 11])
    >>> result = lc.design(problem, lc.TRCVE(), progress=lc.ProgressBar("Designing"))
    """

    def __init__(self, label: str = "Working") -> None:
        self._label, self._turn = printable(label), threading.Lock()
        self._started = time.monotonic()
        self._shown_at, self._percent = -_SECONDS_BETWEEN_UPDATES, -1
        self._display: Any = None

    def __call__(self, fraction: float) -> None:
        """Show that this much is done, unless the last update is too recent to matter."""
        with self._turn:
            seconds, percent = time.monotonic() - self._started, int(100 * fraction + 1e-6)
            if self._percent == percent == 100 or (
                percent < 100 and seconds < self._shown_at + _SECONDS_BETWEEN_UPDATES
            ):
                return
            self._shown_at, self._percent = seconds, percent
            self._show(f"{self._label}: {percent:3}%, {seconds:.0f} s")

    def _show(self, text: str) -> None:
        ipython: Any = sys.modules.get("IPython")  # A notebook has imported it already.
        if not (ipython and hasattr(ipython.get_ipython(), "kernel")):
            print(f"\r{text}", end="\n" * (self._percent == 100), file=sys.stderr, flush=True)
            return
        bar = f'<progress max="100" value="{self._percent}"></progress> {html.escape(text)}'
        forms = {"text/html": f'<div class="tex2jax_ignore mathjax_ignore">{bar}</div>', "text/plain": text}
        if self._display is None:
            self._display = ipython.display.display(forms, raw=True, display_id=True)
        else:
            self._display.update(forms, raw=True)
