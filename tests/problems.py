"""Problems and independent references that tests and benchmarks share."""

import numpy as np

import lowcrest as lc


def paper_example(**options):
    return lc.Problem([[0, 0, 1, 1, 0, 0]], [0, 1, 4, 5], oversampling=10, **options)


def chu_pulse(code=None, **options):
    """The paper's coded pulse, or the same with another `code` (10, 2) on its informative carriers."""
    cells = np.zeros((10, 6), dtype=complex)
    cells[:, 2:4] = np.stack([lc.chu(10), lc.chu(10, gamma=-1)], 1) if code is None else code
    return lc.Problem(cells, [0, 1, 4, 5], oversampling=10, carrier_spacing=50e6 / 6, **options)


def jammed_pulse(seed, **limits):
    """QPSK on every fourth of 32 carriers, with carriers 18 to 21 zeroed."""
    cells, reserved = lc.random_symbols("qpsk", (8, 32), seed=seed), np.arange(32) % 4 > 0
    cells[:, 18:22], reserved[18:22] = 0, False
    return lc.Problem(cells, reserved, carrier_spacing=1e6, limits=lc.Limits(reserved_share=0.75, **limits))


def random_problem(shape, count, *, oversampling=4, seed=0, modulation="qpsk", scattered=False, **limits):
    """Random data of shape (..., M, N), with `count` random carriers reserved in each pulse, or in each symbol."""
    draws = np.random.default_rng([seed, 1]).random(shape if scattered else (*shape[:-2], 1, shape[-1]))
    cells = lc.random_symbols(modulation, shape, seed=seed)
    return lc.Problem(cells, draws.argsort(-1) < count, oversampling=oversampling, limits=lc.Limits(**limits))


def mixed_problem(seed, *, division=False):
    """Any size, reserved set, budgets and transmitter. With `division`, half of them limit that loss within reach."""
    draw = np.random.default_rng([seed, 2])
    carriers = int(np.exp(draw.uniform(np.log(3), np.log(600))))
    symbols = int(np.exp(draw.uniform(0, np.log(min(300, 12_000 / carriers)))))
    count = min(int(np.ceil(draw.choice([0, 0.03, 0.1, 0.25, 0.5, 0.8]) * carriers)), carriers - 1)
    scattered, edges = draw.choice(carriers, count, replace=False), (np.arange(count) - count // 2) % carriers
    reserved = [scattered, edges, np.arange(count) * carriers // max(count, 1)][draw.integers(3)]
    share = min(count / carriers * draw.uniform(0.3, 1.5), 0.9)
    limits = draw.choice([{}, {"reserved_share": share}, {"amplitude": (1, 1)}, {"amplitude": (0, 1.5)}])
    modulation = draw.choice(["bpsk", "qpsk", "16qam", "64qam"])
    if division and draw.random() < 0.5:
        modulation, limits = "qpsk", {"division_loss_db": np.exp(draw.uniform(np.log(0.05), 0))}
    if not count or draw.random() < 0.5:
        limits["evm"] = np.exp(draw.uniform(np.log(0.02), np.log(0.3)))
    options = {"oversampling": int(draw.choice([4, 8])), "converter": bool(draw.integers(2))}
    if options["converter"] and carriers >= 16:
        options |= {"prefix": carriers // 8, "window": int(draw.choice([0, 2]))}
    cells = lc.random_symbols(modulation, (symbols, carriers), seed=seed)
    return lc.Problem(cells, reserved, limits=lc.Limits(**limits), **options)


def long_frame(symbols, seed):
    """NR's 51 blocks of 64-QAM at an EVM of 10%, with 78 carriers reserved at each edge."""
    reserved = [*range(-306, -228), *range(228, 306)]
    frame = lc.Frame.standard("nr", carrier_spacing=30e3, resource_blocks=51, symbol_count=symbols, reserved=reserved)
    data = lc.random_symbols("64qam", frame.capacity, seed=seed)
    return frame.problem(data, limits=lc.Limits(evm=0.1), converter=True, oversampling=2)


def designed_db(result):
    """The PMEPR that the result's problem asks to lower."""
    return result.played_pmepr_db if result.problem.converter else result.pmepr_db


def multitone(tones, **options):
    return lc.Problem(np.zeros((1, tones)), range(tones), limits=lc.Limits(amplitude=(1, 1)), **options)


def dvbt2_table(mode):
    """A mode's sizes, and its reserved carriers in data and in P2 symbols, counted from the lowest active one."""
    from lowcrest._problem.frames.dvbt2_carriers import DATA_SYMBOLS, P2_SYMBOLS  # A release imports this file too.

    size = 1024 * int(mode.removesuffix("K"))
    lists = {"tr": DATA_SYMBOLS[size], "p2": P2_SYMBOLS[size]}
    sizes = {"fft_size": size, "active_carriers": 852 * size // 1024 + 1}
    return sizes | {name: list(map(int, numbers.split())) for name, numbers in lists.items()}


def dvbt2(mode, symbols, *, seed=0, **limits):
    """Independent DVB-T2 symbols of 64-QAM, at four times the FFT rate, with reserved cells capped at sqrt(10)."""
    table = dvbt2_table(mode)
    size, active = table["fft_size"], table["active_carriers"]
    first = size // 2 - (active - 1) // 2
    cells = np.zeros((symbols, 1, size), dtype=complex)
    cells[..., first : first + active] = lc.random_symbols("64qam", (symbols, 1, active), seed=seed)
    limits = lc.Limits(amplitude=(0, np.sqrt(10)), **limits)
    return lc.Problem(cells, first + np.array(table["tr"]), oversampling=4, limits=limits)


def with_limits(problem, **limits):
    return lc.Problem(problem.symbols, problem.reserved, oversampling=problem.oversampling, limits=lc.Limits(**limits))


def fourier_matrix(carriers, oversampling):
    """The paper's F, with the carriers centred."""
    length = carriers * oversampling
    return np.exp(2j * np.pi * np.outer(np.arange(length), np.arange(carriers) - carriers // 2) / length)


def cvxpy_optimum(cells, reserved, oversampling, norm, *, share=None, cap=None):
    """The lowest max|x| (norm "inf") or sum |x|^4 (norm 4) of one pulse, by CVXPY with Clarabel."""
    import cvxpy as cp

    fourier = fourier_matrix(cells.shape[1], oversampling)
    free = [cp.Variable(int(row.sum()), complex=True) for row in reserved]
    fixed = np.where(reserved, 0, cells)
    x = cp.hstack([fourier @ a + fourier[:, row] @ b for a, row, b in zip(fixed, reserved, free, strict=True)])
    limits = [] if cap is None else [cp.abs(cp.hstack(free)) <= np.broadcast_to(cap, cells.shape)[reserved]]
    if share is not None:
        limits.append(cp.norm(cp.hstack(free)) <= np.linalg.norm(fixed) * np.sqrt(share / (1 - share)))
    cost = cp.max(cp.abs(x)) if norm == "inf" else cp.sum_squares(cp.square(cp.abs(x)))
    return cp.Problem(cp.Minimize(cost), limits).solve(solver=cp.CLARABEL)


def numerical_gradient(function, point, step=1e-6):
    """d/dRe + j d/dIm of a real function of a complex vector, by central differences."""

    def slope(change):
        return (function(point + change) - function(point - change)) / (2 * step)

    return np.array([slope(unit) + 1j * slope(1j * unit) for unit in step * np.eye(point.size)])


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(size=(*np.atleast_1d(size), 2)) @ [1, 1j]
