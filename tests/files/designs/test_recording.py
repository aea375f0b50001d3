import base64
import dataclasses
import json
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st

import lowcrest as lc
from lowcrest._files.designs.namespace import StoredDesign, to_fields

FIXTURE = Path(__file__).parents[2] / "fixtures" / "recording-v1"


def by_hand(problem, solver=None, seed=0):
    """A result that needs no solver."""
    batch = problem.symbols.shape[:-2]
    return lc.Result(
        problem=problem,
        solver=solver or lc.TRCVE(),
        seed=seed,
        waveform=lc.uniform_ofdm(problem, seed=seed),
        status=np.full(batch, "converged")[()],
        iterations=np.full(batch, 7)[()],
    )


@pytest.fixture
def saved(tmp_path):
    problem = lc.Problem([[0, 1j, 1, 0]], [0, 3], carrier_spacing=1e6, limits=lc.Limits(amplitude=(0, np.inf)))
    return lc.save_recording(by_hand(problem), tmp_path / "pulse.v2", description="<script>}\n=1+1")


def test_the_sigmf_package_validates_and_reads_it(saved):
    assert saved.name == "pulse.v2.sigmf-meta"
    theirs = sigmf.fromfile(saved)
    theirs.validate()
    assert (theirs.sample_rate, theirs.description) == (32e6, "<script>}\n=1+1")
    assert theirs.get_annotations()[0]["core:freq_lower_edge"] == -2.5e6
    cells = lc.load_recording(saved).waveform.symbols[0]
    expected = np.exp(2j * np.pi * np.outer(np.arange(32), np.arange(4) - 2) / 32) @ cells
    np.testing.assert_allclose(theirs.read_samples(), expected, atol=1e-6)


@settings(max_examples=12)
@given(st.integers(0, 2**64), st.sampled_from([(), (2,), (2, 1)]), st.floats(1e-9, 1e9), st.floats(1e-3, 1e9))
def test_everything_comes_back_bit_for_bit_and_saves_to_the_same_bytes(tmp_path_factory, seed, batch, scale, spacing):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("recording")
    limits = lc.Limits(
        reserved_share=rng.random(batch),
        amplitude=(0, np.append(rng.random(4), np.inf)),
        sidelobes=lc.SidelobeLimit(-13.1, 0.3 / spacing, doppler=spacing / 7),
        notches=[lc.Notch(spacing / 3, spacing, 11.1)],
    )
    cells, taps = scale * rng.normal(size=(*batch, 2, 5, 2)) @ [1, 1j], rng.normal(size=3)
    problem = lc.Problem(cells, np.eye(2, 5, dtype=bool), carrier_spacing=spacing, limits=limits, transmit_filter=taps)
    result = by_hand(problem, lc.MinPMEPR(effort="high", time_limit=2.5), seed)

    first = lc.save_recording(result, folder / "first")
    again = lc.load_recording(first)
    np.testing.assert_equal(vars(again.problem) | {"limits": None}, vars(problem) | {"limits": None})
    np.testing.assert_equal(vars(again.problem.limits), vars(limits))
    assert again.waveform.samples.tobytes() == result.waveform.samples.tobytes()
    np.testing.assert_equal([again.solver, again.seed, again.status], [result.solver, seed, result.status])
    assert lc.save_recording(again, folder / "second").read_bytes() == first.read_bytes()


def test_version_1_opens_whole():
    result = lc.load_recording(FIXTURE)
    problem, limits = result.problem, result.problem.limits
    assert result.waveform.symbols.tolist() == [[0.25j, 1, -1j, 0.1], [0.5, 1j, -1, -0.3 + 0.2j]]
    assert problem.reserved.tolist() == [[True, False, False, True]] * 2
    assert (problem.oversampling, problem.carrier_spacing, problem.loop) == (4, 1e6, True)
    assert problem.transmit_filter.tolist() == [0.25, 0.5, 0.25]
    assert (limits.reserved_share, limits.amplitude[0], limits.amplitude[1].tolist()) == (0.4, 0, [1, 0, 0, np.inf])
    assert limits.sidelobes == lc.SidelobeLimit(-10, 4e-7, doppler=1e4)
    assert limits.notches == (lc.Notch(3e6, 4e6, 20),)
    assert (result.solver, result.seed) == (lc.MinPMEPR(effort=2.0, time_limit=5.0), 3)
    assert (result.status, result.iterations, result.default_share) == ("limit-missed", 12, 0.5)
    assert lc.read_samples(FIXTURE).description == "A recording of version 1"


def test_version_2_opens_whole():
    result = lc.load_recording(FIXTURE.with_name("recording-v2"))
    problem, limits, frame = result.problem, result.problem.limits, result.problem.frame
    assert (problem.prefix, problem.window, problem.converter) == ((3, 2), 1, True)
    assert (problem.train, problem.pri, problem.symbols.shape) == (True, 1e-5, (2, 2, 8))
    assert (limits.division_loss_db, [notch.measure for notch in limits.notches]) == (3.5, ["peak", "mean"])
    lists = {"pilots": {1: [1, -1j]}, "reserved": [[-3, 2], [-2, 3]], "null": [-4, 0], "amplitude_limit": 2}
    assert frame == lc.Frame(fft_size=8, symbol_count=2, carrier_spacing=1e6, prefix=[3, 2], window=1, **lists)
    assert (frame.name, frame.payload.code, frame.payload.crc32) == ("Eight carriers", "16qam", zlib.crc32(b"crest"))
    assert frame.demodulate(result.waveform.samples, oversampling=2, code="16qam", scramble=True) == b"crest"
    pulses = sigmf.fromfile(FIXTURE.with_name("recording-v2")).get_annotations()
    assert [(pulse["core:sample_start"], pulse["core:sample_count"]) for pulse in pulses] == [(0, 44), (44, 44)]


def test_version_4_opens_whole():
    path = FIXTURE.with_name("recording-v4")
    result = lc.load_recording(path)
    problem, limits = result.problem, result.problem.limits
    assert limits.evm == {"qpsk": 0.3, "16qam": 0.2}
    assert limits.link == lc.Link(snr_db=22, code_rate=2 / 3, threshold_db=13, hard=True)
    assert result.solver == lc.MinPMEPR(effort="low", diverse=True)
    assert np.array_equal(problem.symbols[problem.frame.data_mask], lc.random_symbols("16qam", 16))
    assert (result.evm, result.played_pmepr_db) == pytest.approx((0.2, 3.952), abs=1e-3)
    assert [(check.label, check.met) for check in result.checks] == [("link SNR", True)]
    theirs = sigmf.fromfile(path)
    theirs.validate()
    np.testing.assert_allclose(theirs.read_samples(), result.waveform.samples, atol=1e-5)


def test_version_3_opens_whole():
    path = FIXTURE.with_name("recording-v3")
    result = lc.load_recording(path)
    problem, limits = result.problem, result.problem.limits
    assert (limits.evm, limits.peak_evm, limits.adjacent_db) == (0.1, 0.15, -10)
    assert limits.mask == lc.Mask([5e6, 7e6], [-3, -10], resolution=1e6)
    assert limits.sidelobes == lc.SidelobeLimit(-12, 5e-7, loss_db=1, filter_length=2)
    assert np.array_equal(problem.symbols, problem.frame.problem(b"crest", code="3gpp-16qam").symbols)
    assert np.all((result.evm > 0.05) & (result.evm <= 0.1))
    fields = json.loads(path.with_suffix(".sigmf-meta").read_text())["global"]
    assert result.receive_filter.tobytes() == base64.b64decode(fields["lowcrest:receive_filter"]["base64"])
    theirs = sigmf.fromfile(path)
    theirs.validate()
    assert [(each["core:sample_start"], each["core:sample_count"]) for each in theirs.get_annotations()] == [
        (0, 84),
        (80, 84),
    ]
    assert problem.frame.demodulate(theirs.read_samples(), oversampling=4, code="3gpp-16qam") == b"crest"


def test_a_long_payload_of_version_3_opens_whole():
    result = lc.load_recording(FIXTURE.with_name("recording-v3-long"))
    assert np.array_equal(result.problem.symbols, result.problem.frame.problem(b"low crest", code="3gpp-16qam").symbols)
    assert result.solver == lc.ClipFilter(rounds=5)
    np.testing.assert_allclose(result.evm, [0.1] * 3, atol=1e-3)


def test_a_long_payload_of_version_2_opens_whole():
    result = lc.load_recording(FIXTURE.with_name("recording-v2-long"))
    expected = result.problem.frame.problem(b"low crest", code="16qam")
    np.testing.assert_allclose(result.waveform.symbols, expected.symbols + expected.reserved * (0.5 - 0.25j), atol=1e-6)
    assert ((result.problem.symbols == 0) == (expected.symbols == 0)).all()
    assert (result.iterations.tolist(), result.problem.frame.payload) == ([12, 13, 12], expected.frame.payload)


@pytest.mark.parametrize(
    ("change", "version"),
    [
        ({}, 1),
        ({"frame": lc.Frame(fft_size=4, reserved=[-2, 1])}, 1),
        ({"frame": lc.Frame(fft_size=4, reserved=[-2], name="No longer this problem's")}, 1),
        ({"frame": lc.Frame(fft_size=4, reserved=[-2, 1], pilots={0: 1})}, 2),
        ({"prefix": 1}, 2),
        ({"converter": True}, 2),
        ({"train": True}, 2),
        ({"limits": lc.Limits(division_loss_db=0)}, 2),
        ({"limits": lc.Limits(notches=[lc.Notch(3, 4, 10, measure="peak")])}, 2),
        ({"limits": lc.Limits(evm=0)}, 3),
        ({"limits": lc.Limits(mask=lc.Mask(3, -10))}, 3),
        ({"limits": lc.Limits(adjacent_db=-10)}, 3),
    ],
)
def test_version_1_is_written_only_while_it_can_hold_everything(change, version):
    result = by_hand(lc.Problem([[[0, 1j, 1, 0]]], [0, 3], **change))
    fields = to_fields(StoredDesign(result, result.status, result.iterations))
    assert fields["lowcrest:version"] == version
    if version == 1:
        old = json.loads(FIXTURE.with_suffix(".sigmf-meta").read_text())["global"]
        assert fields.keys() <= old.keys()
        assert fields["lowcrest:problem"].keys() <= old["lowcrest:problem"].keys()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"lowcrest:version": 99, "lowcrest:symbols": "new"}, "version 99.*Upgrade lowcrest"),
        ({"core:sample_rate": 1e6}, "design's is 32000000"),
        ({"core:datatype": "ci32_le"}, "mislabelled"),
        ({"lowcrest:symbols": {"dtype": "complex128", "shape": [10**9, 10**9], "base64": ""}}, "do not fill"),
        ({"lowcrest:ideal": 1.0}, "ideal does not suit"),
        ({"lowcrest:overlap": 3}, "not the length of the window's ramp"),
        ({"lowcrest:status": []}, "one entry for each pulse"),
    ],
)
def test_edited_metadata_is_refused(saved, fields, message):
    metadata = json.loads(saved.read_text())
    saved.write_text(json.dumps(metadata | {"global": metadata["global"] | fields}))
    with pytest.raises(lc.InputError, match=message):
        lc.load_recording(saved)


def test_mutated_metadata_never_crashes(saved, refusals):
    assert refusals(saved, lc.load_recording, trials=150) > 75


@pytest.mark.parametrize("name", ["recording-v2", "recording-v2-long"])
def test_mutated_frames_never_crash(tmp_path, refusals, name):
    for file in FIXTURE.parent.glob(f"{name}.*"):
        shutil.copy(file, tmp_path)
    assert refusals(tmp_path / f"{name}.sigmf-meta", lc.load_recording, trials=100) > 50


def test_what_cannot_be_saved_leaves_existing_files_alone(saved):
    result, before = lc.load_recording(saved), saved.read_bytes()
    with pytest.raises(lc.InputError, match="exists"):
        lc.save_recording(result, saved)
    huge = dataclasses.replace(result, waveform=lc.Waveform(result.waveform.symbols * 1e60))
    with pytest.raises(lc.InputError, match="32-bit"):
        lc.save_recording(huge, saved, overwrite=True)
    assert saved.read_bytes() == before
    assert len(list(saved.parent.iterdir())) == 2
