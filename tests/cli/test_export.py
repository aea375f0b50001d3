import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lowcrest._export.targets import TARGETS

RECORDING = Path(__file__).parent.parent / "fixtures" / "recording-v1.sigmf-meta"


def test_units_reach_the_file_and_the_command_is_quoted(cli):
    options = ["--sample-rate", "10MHz", "--pri", "20us", "--count", 3, "--headroom", "6dB"]
    out = cli("export", RECORDING, "--target", "UHD", "-o", "my [b]pulse", *options).out
    periods = np.fromfile("my [b]pulse", "<i2").reshape(3, 200, 2) @ [1, 1j]
    assert 0.4 < abs(periods).max() / 32767 <= 10 ** (-6 / 20)
    assert not periods[:, 20:].any()
    assert "tx_samples_from_file --file 'my [b]pulse' --type short --rate 10000000" in out


@pytest.mark.parametrize("target", TARGETS)
def test_every_target_is_in_the_help_and_gives_strict_json(cli, target):
    assert target in "".join(cli("export", "--help").out.split())
    report = cli("export", RECORDING, "--target", target, "-o", "out", "--json").json
    assert (report["target"], report["sample_rate"], report["path"]) == (target, 16e6, "out")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")
@pytest.mark.parametrize(
    ("limit", "options", "message"),
    [
        ("-f 1", ["--count", "1000"], "Cannot write out: File too large"),
        ("-v 4000000", ["--sample-rate", "5e18"], "limit is"),
    ],
)
def test_running_out_of_room_keeps_the_old_file(tmp_path, limit, options, message):
    (tmp_path / "out").write_text("old")
    command = [sys.executable, "-B", "-m", "lowcrest", "export", RECORDING, "--target", "uhd", "-o", "out", "--force"]
    limited = ["sh", "-c", f'ulimit {limit}; exec "$@"', "sh", *command, *options]
    run = subprocess.run(limited, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert message in run.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]
