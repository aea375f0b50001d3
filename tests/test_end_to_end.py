import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import lowcrest as lc

SCRIPT = str(Path(__file__).parents[1] / "examples" / "end_to_end.py")
example = SimpleNamespace(**runpy.run_path(SCRIPT))


@pytest.mark.parametrize("seed", [1, 2])
def test_every_bit_arrives_both_targets_are_found_and_power_is_gained(seed):
    found = example.run(seed)
    assert (found["bits"], found["bit_errors"]) == (1536, 0)
    assert found["ranges"] == pytest.approx([450, 1275], abs=0.6)  # A quarter of the range resolution.
    assert found["data_power_gain_db"] > 0.8
    spent_db = -10 * np.log10(1 - found["reserved_share"])
    assert found["power_gain_db"] - found["data_power_gain_db"] == pytest.approx(spent_db, abs=0.15)


def test_the_same_receiver_loses_bits_when_the_amplifier_is_overdriven():
    bits = np.random.default_rng(0).integers(2, size=(8, 48, 4))
    problem = example.problem_for(bits)
    pulse = lc.uniform_ofdm(problem)
    gentle = example.transmit(pulse, problem)
    overdriven = lc.amplify(pulse.samples, example.AMPLIFIER, backoff_db=-10, problem=problem)
    errors = [np.count_nonzero(example.decide(example.receive(x.samples)) != bits) for x in (gentle, overdriven)]
    assert errors[0] == 0 < errors[1]
    assert gentle.evm == pytest.approx(example.EVM, rel=0.15)


def test_the_script_runs(capsys):
    runpy.run_path(SCRIPT, run_name="__main__")
    assert "Bit errors: 0 in 1536" in capsys.readouterr().out
