import json
from pathlib import Path

import numpy as np
import pytest

import lowcrest as lc

FRAME = ("--frame", "lte", "--resource-blocks", 6, "--data", "cells.npy", "--solver", "clip-filter")


@pytest.fixture
def design(cli):
    np.save("cells.npy", np.hstack([lc.random_symbols(code, (14, 36)) for code in ("4qam", "256qam")]).ravel())
    return lambda *arguments, **options: cli("design", *arguments, *FRAME, **options)


@pytest.mark.parametrize(
    ("typed", "stored", "reached", "version"),
    [
        ("qpsk=15%,256qam=3%", {"qpsk": 0.15, "256qam": 0.03}, [0.15, 0.03], 4),
        ("QPSK = -20dB, 256-QAM = 0.03", {"qpsk": 0.1, "256qam": 0.03}, [0.1, 0.03], 4),
        ("standard:80%", {"standard": 0.8}, [0.14, 0.028], 4),
        ("3%", 0.03, [0.03, 0.03], 3),
    ],
)
def test_a_budget_is_kept_reported_and_stored(design, typed, stored, reached, version):
    report = design("--evm", typed, "-o", "slot", "--json").json
    assert [report["evm_by_constellation"][code] for code in ("qpsk", "256qam")] == pytest.approx(reached, rel=1e-3)
    assert lc.load_recording("slot").problem.limits.evm == pytest.approx(stored)
    assert json.loads(Path("slot.sigmf-meta").read_text())["global"]["lowcrest:version"] == version


@pytest.mark.parametrize("value", ['{qpsk = "15%", 256qam = 0.03}', '"qpsk=15%,256qam=3%"'])
def test_a_spec_takes_a_table_or_the_words_of_the_flag(design, value):
    Path("slot.toml").write_text(f"version = 4\n[limits]\nevm = {value}\n")
    rows = [" ".join(line.split()) for line in design("slot.toml").out.splitlines()]
    assert {"EVM of qpsk 15.00%", "EVM of 256qam 3.00%"} <= set(rows)


@pytest.mark.parametrize("typed", ["standard", "qpsk=15%,qpsk=3%", "15%,256qam=3%", "qpsk=3,5%"])
def test_an_unclear_budget_is_refused_with_an_example(design, typed):
    assert "qpsk=15%,256qam=3%" in design("--evm", typed, code=2).err
