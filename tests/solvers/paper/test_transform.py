import dataclasses

import numpy as np
import pytest
from problems import fourier_matrix, noise

import lowcrest as lc
from lowcrest._base.jit.compile import kernel
from lowcrest._problem.freedom import Freedom
from lowcrest._solvers.batches.batch import Batch
from lowcrest._solvers.paper.iterative import part_of
from lowcrest._solvers.paper.kernels import transform
from lowcrest._solvers.paper.kernels.pulses import lay_out
from lowcrest._solvers.paper.kernels.transform import analyse, plan, sample_buffer, synthesise


@kernel
def there_and_back(t, cells, samples, other, spectrum):
    synthesise(t, cells, samples)
    analyse(t, other, spectrum)


def in_time_order(t, samples, length):
    samples = samples[: (t.first.size - 1) * t.vectors]
    values = (samples[:, 0] + 1j * samples[:, 1]).reshape(t.first.size - 1, -1, t.roots.size, 8)
    branches = values.transpose(0, 2, 1, 3).reshape(len(values), t.roots.size, -1)
    assert not branches[..., length // t.roots.size :].any(), "spare lanes must stay zero"
    return branches[..., : length // t.roots.size].reshape(-1, length)


@pytest.mark.parametrize("size", [0, 1, 2, 4, 8, 16, 32, 64])
@pytest.mark.parametrize(("carriers", "oversampling"), [(64, 1), (24, 8), (13, 64)])
def test_every_split_matches_the_fourier_matrix(monkeypatch, carriers, oversampling, size):
    monkeypatch.setattr(transform, "_fft_size", lambda *_: size)
    length, fourier = carriers * oversampling, fourier_matrix(carriers, oversampling)
    mask = np.random.default_rng(size).random((3, carriers)) < [[0.5], [0], [0.2]]
    cells, other = noise(mask.shape, 1) * mask, noise(mask.shape, 2)
    problem = lc.Problem(other, mask)
    pulse = part_of(
        dataclasses.replace(Batch.of(problem, Freedom.of(problem)), scale=np.ones(1)), np.array([0]), lc.TRCVE()
    )
    pulse = pulse._replace(symbols=lc.Waveform(other[None]).symbols)
    t = plan(pulse.places, mask.shape, length)
    samples, others, spectrum = sample_buffer(t), sample_buffer(t), np.empty(mask.sum(), dtype=complex)

    kernel(lay_out.py_func)(pulse, 0, t, others)
    np.testing.assert_allclose(in_time_order(t, others, length), other @ fourier.T, atol=1e-11)
    there_and_back(t, cells[mask], samples, others, spectrum)
    np.testing.assert_allclose(in_time_order(t, samples, length), cells @ fourier.T, atol=1e-11)
    np.testing.assert_allclose(spectrum, length * other[mask], atol=1e-9)


def test_a_large_prime_length_needs_no_table():
    assert plan(np.arange(0, 10007, 4)[None], (1, 10007), 4 * 10007).table.size == 0
