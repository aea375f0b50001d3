"""What a user would write without lowcrest. The CVXPY peer is in tests/problems.py."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy.fft
from harness import UnavailableError
from problems import fourier_matrix
from scipy.optimize import minimize


def trcve(cells, reserved, synthesise, analyse, iterations):
    for _ in range(iterations):
        x = synthesise(cells)
        envelope = np.abs(x)
        x *= 1 / envelope
        cells = np.where(reserved, analyse(x) * envelope.mean((1, 2), keepdims=True), cells)
    return cells


def trcve_by_matrices(cells, reserved, oversampling, iterations):
    """The whole batch as one matrix product each way, on as many threads as BLAS takes."""
    fourier = fourier_matrix(cells.shape[-1], oversampling)
    forward, back = fourier.T.copy(), fourier.conj() / len(fourier)

    def times(matrix):
        return lambda rows: (rows.reshape(-1, len(matrix)) @ matrix).reshape(*cells.shape[:2], -1)

    return trcve(cells, reserved, times(forward), times(back), iterations)


def trcve_by_ffts(cells, reserved, oversampling, iterations):
    """The whole batch as one SciPy FFT each way, on every core. The carriers' offset changes no envelope."""
    carriers, options = cells.shape[-1], {"norm": "forward", "workers": -1}
    return trcve(
        cells,
        reserved,
        lambda rows: scipy.fft.ifft(rows, oversampling * carriers, **options),
        lambda x: scipy.fft.fft(x, overwrite_x=True, **options)[..., :carriers],
        iterations,
    )


def lbfgsb_pmepr(cells, reserved, oversampling, share, starts):
    """MinPMEPR's objective, sharpness and tolerance under SciPy's L-BFGS-B. Give the best PMEPR of the starts.

    L-BFGS-B knows only boxes, so the reserved cells are written as radius * sin|z| z / |z|.
    """
    fourier = fourier_matrix(cells.shape[1], oversampling)
    fixed, columns = (cells * ~reserved) @ fourier.T, fourier[:, reserved[0]]
    forward, back = columns.T.copy(), columns.conj()
    radius = np.linalg.norm(cells[~reserved]) * np.sqrt(share / (1 - share))
    lowest = np.inf

    def objective(point, squarings):
        nonlocal lowest
        norm = np.sqrt(point @ point)
        gain = radius * np.sin(norm) / norm
        x = fixed + (gain * point).view(complex).reshape(len(cells), -1) @ forward
        power = x.real**2 + x.imag**2
        peak, energy, q = power.max(), power.sum(), 2**squarings + 1
        relative = power / peak
        weights = np.maximum(relative, np.exp(-50 / q)) ** (q - 1)
        total, pmepr = np.vdot(weights, relative), peak * x.size / energy
        lowest = min(lowest, pmepr)
        slope = ((x * (weights * (2 / (peak * total)) - 2 / energy)) @ back).ravel().view(float)
        radial = (radius * np.cos(norm) - gain) * (slope @ point) / norm**2
        return np.log(pmepr) + np.log(total) / q, gain * slope + radial * point

    for start in starts:
        point = start[reserved].view(float) / np.linalg.norm(start[reserved])
        for squarings in (3, 5, 7, 9, 11):
            options = {"maxfun": 96, "maxcor": 8, "ftol": 1e-3 / 8 / 2**squarings, "gtol": 0}
            point = minimize(objective, point, (squarings,), "L-BFGS-B", jac=True, options=options).x
    return lowest


def gnuradio(cells, active):
    """Run GNU Radio's block on a frame of 8K symbols (count, 8192). Give its seconds and its cells."""
    scale = 5 / np.sqrt(27 * active)
    samples = scale * scipy.fft.ifft(scipy.fft.ifftshift(cells, -1), norm="forward")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "frame.npy"
        np.save(path, samples.astype(np.complex64))
        # Debian installs GNU Radio for the system's Python only.
        command = ["/usr/bin/python3", str(Path(__file__).with_name("gnuradio_block.py")), str(path)]
        try:
            output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            raise UnavailableError("it needs Debian's gnuradio package") from None
        return float(output.split()[-1]), scipy.fft.fftshift(scipy.fft.fft(np.load(path), norm="forward"), -1) / scale
