"""The `lowcrest` command. It imports the rest only once Ctrl-C is handled, and NumPy only if a command runs."""

import atexit
import gc
import io
import os
import sys

from lowcrest._cli.interrupt import ending_on_ctrl_c


def main() -> None:
    """Run the command line. Bad input ends in one message and exit code 2, never in a traceback."""
    # The imports make many objects and no garbage. Searching them, then and at exit, takes a third of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # As stderr does, for a console in a legacy code page.
    try:
        with ending_on_ctrl_c():
            from lowcrest._cli.app import command_line

            command_line(prog_name="lowcrest")
    except (ValueError, OSError, MemoryError) as error:
        from lowcrest._base.errors import InputError

        if os.environ.get("LOWCREST_DEBUG") or not isinstance(error, InputError | OSError | MemoryError):
            raise
        reason = "Out of memory. Use a smaller problem." if isinstance(error, MemoryError) else error
        print(f"lowcrest: error: {reason}", file=sys.stderr)
        sys.exit(2)
