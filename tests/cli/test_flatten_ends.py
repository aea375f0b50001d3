"""The two ends of `lowcrest flatten`: pipes that misbehave, signals, and metadata."""

import errno
import io
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import sigmf
from foreign import ofdm, qam

from lowcrest._files.coding import Coding
from lowcrest._jobs.flatten import pipes

SAMPLES = ofdm(qam(1500, 128, range(-36, 36)), 9).astype(np.complex64)
needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pipes")


@needs_posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_to_end_keeps_what_was_made_of_a_live_input(tmp_path, name):
    number = getattr(signal, name)
    command = [sys.executable, "-m", "lowcrest", "flatten", "-", "--datatype=cf32_le", "--evm=10%", "-o", "out.cf32"]
    ends = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        command, cwd=tmp_path, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL), **ends
    ) as run:
        run.stdin.write(np.tile(SAMPLES, 5).tobytes())  # More than it can hold without writing.
        run.stdin.flush()
        run.send_signal(number)
        assert run.wait(120) == 130
        assert b"Traceback" not in run.stderr.read()
    assert [(path.name, path.stat().st_size > 0) for path in tmp_path.iterdir()] == [("out.cf32", True)]


@needs_posix
def test_a_pause_on_a_non_blocking_input_is_not_its_end(cli, monkeypatch):
    reading, feeding = os.pipe()
    os.set_blocking(reading, False)
    paused, sleep = threading.Event(), pipes.time.sleep
    monkeypatch.setattr(pipes.time, "sleep", lambda seconds: (paused.set(), sleep(seconds)))

    def transmit():
        with os.fdopen(feeding, "wb") as pipe:
            paused.wait(60)
            pipe.write(SAMPLES.tobytes())

    threading.Thread(target=transmit, daemon=True).start()
    with os.fdopen(reading) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert cli("flatten", "-", "--datatype=cf32_le", "--evm=10%", "--json").json["samples"] == SAMPLES.size


def test_a_pipe_is_closed_as_windows_says_it_and_other_faults_are_raised(monkeypatch):
    def written(number):
        class Failing(io.BytesIO):
            def write(self, _):
                raise OSError(number, "No")

        monkeypatch.setattr(pipes, "_standard", lambda *_: Failing())
        return pipes.write_pipe("-", lambda write: write(np.zeros((4, 2), "i1")), Coding.named("ci8"), 0)

    assert written(errno.EINVAL) is False
    with pytest.raises(OSError, match="No"):
        written(errno.ENOSPC)


def test_sigmf_metadata_is_carried_over_and_follows_the_stretch_that_was_read(cli):
    SAMPLES[:9000].tofile("in.sigmf-data")
    info = {
        "core:author": "A. Tester",
        "core:license": "https://creativecommons.org/licenses/by/4.0/",
        "core:extensions": [{"name": "antenna", "version": "1.0.0", "optional": True}],
        "antenna:model": "Horn",
    }
    stored = {"core:datatype": "cf32_le", "core:sample_rate": 1e6, "core:version": "1.0.0", "core:offset": 100}
    captures = [
        {"core:sample_start": 100, "core:frequency": 2e9, "core:datetime": "2024-01-01T00:00:00Z"},
        {"core:sample_start": 5100, "core:datetime": "2024-01-01T00:00:01Z"},
    ]
    marks = [
        {"core:sample_start": start, "core:sample_count": 1000, "core:label": f"at {start}", "core:comment": "A burst"}
        for start in (100, 1600, 8100)
    ]
    Path("in.sigmf-meta").write_text(json.dumps({"global": info | stored, "captures": captures, "annotations": marks}))

    def flattened(*flags):
        cli("flatten", "in", "--evm=10%", "-o", "out", "--force", *flags)
        (made := sigmf.sigmffile.fromfile("out.sigmf-meta")).validate()
        assert info.items() <= made.get_global_info().items()
        return made.get_captures(), made.get_annotations()

    def moved(found, by):
        return [each | {"core:sample_start": each["core:sample_start"] - by} for each in found]

    assert flattened() == (moved(captures, 100), moved(marks, 100))
    assert flattened("--start", 2000, "--count", 5000) == (
        [{"core:sample_start": 0, "core:frequency": 2e9}, *moved(captures[1:], 2100)],
        [marks[1] | {"core:sample_start": 0, "core:sample_count": 500}],
    )
