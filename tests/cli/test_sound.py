"""OFDM as sound: a mono WAV file around a carrier, and back."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile

MODEM = "--carriers 32 --carrier-spacing 50Hz --symbol-count 4 --prefix 8 --window 2 --reserved 1..31/4 --code 16qam"
PAYLOAD = np.random.default_rng(0).bytes(200)


def heard(cli, rate, *options, delay=0.0, carrier="1500Hz"):
    """Design and export a payload, and record it `delay` samples late, quieter and in some noise."""
    Path("payload.bin").write_bytes(PAYLOAD)
    cli("design", *MODEM.split(), "--data", "payload.bin", "--effort", "low", "-o", "modem")
    cli("export", "modem", "--real", "--frequency", carrier, "--sample-rate", rate, *options, "-o", "modem.wav")
    _, sound = scipy.io.wavfile.read("modem.wav")
    assert (sound.ndim, sound.dtype) == (1, np.int16)
    size = sound.size + 2 * int(delay) + 500
    late = np.fft.irfft(np.fft.rfft(sound, size) * np.exp(-2j * np.pi * np.fft.rfftfreq(size) * delay), size)
    noisy = 0.3 * late + np.random.default_rng(1).normal(0, 10, size)
    scipy.io.wavfile.write("heard.wav", rate, noisy.round().astype(np.int16))


@pytest.mark.parametrize(("rate", "delay"), [(8000, 777.3), (48_000, 12_345.6), (44_100, 50)])
def test_a_payload_survives_a_mono_wav_file_and_a_delay(cli, rate, delay):
    heard(cli, rate, delay=delay)
    found = cli("demodulate", "heard.wav", "--design", "modem", "--frequency", "1.5kHz", "-o", "back", "--json").json
    assert Path("back").read_bytes() == PAYLOAD
    assert found["evm"] < 0.02
    assert (found["delay"] * rate, found["frequency_offset"]) == pytest.approx((delay, 0), abs=0.1)


def test_frames_that_last_no_whole_number_of_samples_are_noted(cli):
    heard(cli, 8000)
    assert "1102.5 samples" in cli("export", "modem", "--sample-rate", 11_025, "-o", "odd.wav").err


def test_a_receiver_without_the_design_needs_the_frame_the_start_and_a_pilot(cli):
    Path("payload.bin").write_bytes(PAYLOAD)
    frame = [*MODEM.split(), "--pilots", "4,20"]
    cli("design", *frame, "--data", "payload.bin", "--effort", "low", "-o", "modem")
    cli("export", "modem", "--real", "--frequency", "1500Hz", "--sample-rate", "8kHz", "-o", "modem.wav")
    scipy.io.wavfile.write("heard.wav", 8000, np.pad(scipy.io.wavfile.read("modem.wav")[1], (333, 0)))
    cli("demodulate", "heard.wav", *frame, "--frequency", 1500, "--start", 333, "--bytes", 200, "-o", "back")
    assert Path("back").read_bytes() == PAYLOAD


def test_verify_and_analyze_see_the_design_behind_the_carrier(cli):
    heard(cli, 48_000, delay=4000)
    verified = cli("verify", "heard.wav", "modem", "--frequency", "1500Hz", "--json").json
    assert (verified["delays"][0] * 48_000, verified["frequency_offsets"][0]) == pytest.approx((4000, 0), abs=0.1)
    assert verified["evm"] < 0.02
    surveyed = cli("analyze", "heard.wav", "--frequency", "1500Hz", "--band", -900, 900, "--json").json
    plain = cli("analyze", "heard.wav", "--json").json
    assert (surveyed["frequency"], surveyed["crest_factor"]) == (1500, pytest.approx(plain["crest_factor"]))
    assert surveyed["out_of_band_db"] < -20
    assert surveyed["pmepr_db"] == pytest.approx(cli("analyze", "modem", "--json").json["played_pmepr_db"], abs=0.3)


def test_a_sonar_finds_its_target_with_pulses_from_a_wav_file(cli):
    pulse = "--carriers 64 --bandwidth 3.2kHz --phase-only 1 --window 2 --prefix 2 --effort low -o ping"
    cli("design", *pulse.split())
    sound = "--real --frequency 19kHz --sample-rate 48kHz --pri 100.01ms --count 8 -o ping.wav"
    cli("export", "ping", *sound.split())
    scene = "--frequency 19kHz --propagation-speed 343m/s --target 5m,0.02m/s,25dB --json"
    found = cli("simulate", "ping.wav", *scene.split()).json
    hit = next(each for each in found["detections"] if each["target"] == 0)
    assert (found["pulses"], hit["range"], hit["speed"]) == pytest.approx((8, 5, 0.02), abs=0.01)


@pytest.mark.parametrize("target", ["uint12", "uint14", "uint16"])
def test_a_generators_unsigned_codes_are_read_back(cli, target):
    heard(cli, 8000)
    sound = "--frequency", "1500Hz", "--sample-rate", "8kHz"
    cli("export", "modem", "--real", *sound, "--target", target, "-o", "codes.bin")
    cli("demodulate", "codes.bin", "--datatype", "ru16_le", *sound, "--design", "modem", "-o", "back")
    assert Path("back").read_bytes() == PAYLOAD


def test_skirts_that_fold_are_noted_with_the_evm_that_they_add(cli):
    Path("payload.bin").write_bytes(PAYLOAD)
    cli("design", *MODEM.split(), "--window", 0, "--data", "payload.bin", "--effort", "low", "-o", "modem")
    sound = "--real", "--sample-rate", "48kHz", "--json"
    assert "fold" not in " ".join(cli("export", "modem", *sound, "--frequency", 12e3, "-o", "a.wav").json["notes"])
    notes = " ".join(cli("export", "modem", *sound, "--frequency", 900, "-o", "b.wav").json["notes"])
    evm = cli("verify", "b.wav", "modem", "--frequency", 900, "--json").json["evm"]
    assert float(re.search(r"EVM of about (\d+)%", notes)[1]) == pytest.approx(100 * evm, rel=0.3)


def test_the_crest_factor_of_real_pulses_counts_the_ringing_at_their_edges(cli):
    sound = np.concatenate([np.pad(np.cos(0.8 * np.pi * np.arange(300) + phase), 500) for phase in (1.5, 0.3, 1)])
    scipy.io.wavfile.write("pings.wav", 48_000, sound.astype(np.float32))
    fine = np.fft.irfft(np.fft.rfft(sound), 32 * sound.size) * 32
    crest = abs(fine).max() / np.sqrt((sound**2).sum() / 900)
    assert crest > 1.03 * np.sqrt(2)
    assert cli("analyze", "pings.wav", "--json").json["crest_factor"] == pytest.approx(crest, rel=0.005)
