"""Ctrl-C ends a command at once. SIGTERM and SIGHUP do the same.

Python raises KeyboardInterrupt only between the main thread's instructions, drops it inside a callback of LLVM's, and
waits for other threads before it exits. So a watcher hears the signal itself, gives the command a moment to unwind, and
then ends the process.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

INTERRUPTED = 130

_OTHERS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_GRACE_SECONDS = 1.0
_SHOW_CURSOR = "\r\x1b[2K\x1b[?25h"


@contextmanager
def ending_on_ctrl_c() -> Iterator[None]:
    """After Ctrl-C, the process does not outlive this block, and nothing that goes wrong on the way out is shown."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, left = threading.Event(), threading.Event()
    ear, mouth = socket.socketpair()  # Windows signals no pipe.
    mouth.setblocking(False)
    others = [each for each in _OTHERS if signal.getsignal(each) == signal.SIG_DFL]  # Under nohup, one is ignored.

    def watch() -> None:
        while number := ear.recv(1):
            if number[0] in (signal.SIGINT, *others):
                heard.set()
                if not left.wait(_GRACE_SECONDS):
                    _end()

    watcher = threading.Thread(target=watch, daemon=True)
    report, earlier = sys.unraisablehook, signal.set_wakeup_fd(mouth.fileno())
    sys.unraisablehook = lambda dropped: _end() if dropped.exc_type is KeyboardInterrupt else report(dropped)
    try:
        watcher.start()
        for each in others:
            signal.signal(each, signal.default_int_handler)
        yield
    finally:
        try:
            for each in others:
                signal.signal(each, signal.SIG_DFL)
            signal.set_wakeup_fd(earlier)
            left.set()
            mouth.shutdown(socket.SHUT_WR)
            watcher.join()
        except KeyboardInterrupt:
            heard.set()
        if heard.is_set():
            _end()
        sys.unraisablehook = report
        mouth.close()
        ear.close()


def _end() -> NoReturn:
    try:
        if atomic := sys.modules.get("lowcrest._base.atomic"):  # An import could wait on the main thread's.
            atomic.discard_drafts()
        with suppress(OSError, ValueError):
            if sys.stderr.isatty():
                os.write(sys.stderr.fileno(), _SHOW_CURSOR.encode())
    finally:
        os._exit(INTERRUPTED)
