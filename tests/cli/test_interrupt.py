import signal
import subprocess
import sys

import pytest

PROGRAM = """
import ctypes, pathlib, signal, threading, time
from lowcrest._base.atomic import writing
from lowcrest._cli.interrupt import ending_on_ctrl_c

def stubborn():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        time.sleep(60)

def beside_a_thread():
    threading.Thread(target=time.sleep, args=(60,)).start()
    signal.raise_signal(signal.SIGINT)

def in_a_callback():
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
    time.sleep(60)

with ending_on_ctrl_c(), writing(pathlib.Path("out"), overwrite=False) as (draft,):
    draft.write_text("half")
    {}()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("work", ["stubborn", "beside_a_thread", "in_a_callback"])
def test_ctrl_c_ends_the_process_silently_and_leaves_no_draft(tmp_path, work):
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM.format(work)],
        cwd=tmp_path,
        capture_output=True,
        timeout=30,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
    )
    assert (run.returncode, run.stderr, list(tmp_path.iterdir())) == (130, b"", [])
