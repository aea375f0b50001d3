"""What a problem's constellations imply: the bits that its data carries, and the EVM that it may be given."""

from lowcrest._problem.limits.evm import CELLULAR_LIMITS, decision_distance, limit_for
from lowcrest._problem.problem import Problem
from lowcrest._problem.problem import payload_code as payload_code
from lowcrest._problem.roles import FrameFacts
from lowcrest._signal.codes import constellation


def is_decodable(problem: Problem) -> bool:
    """Whether the problem carries bytes, and the point nearest to each cell that is sent is sure to be its ideal."""
    code, peak = payload_code(problem), problem.limits.peak_evm
    if code is None or peak is None:
        return code is not None
    # The rms of a short payload can be as high as the constellation's peak.
    return bool(peak * abs(constellation(code)).max() < 0.999 * decision_distance(code))


def mean_bits(problem: Problem) -> float:
    """The bits that a data cell carries on average; 0 if some lie on no constellation."""
    counts = {code: int(mask.sum()) for code, mask in problem._constellations.items()}
    bits = sum(count * (constellation(code).size.bit_length() - 1) for code, count in counts.items() if code)
    return 0 if None in counts else bits / max(sum(counts.values()), 1)


def evm_limit(problem: Problem) -> float | None:
    """The EVM that a transmitter of this data is allowed: by the frame's standard, or else by NR and LTE.

    Of several constellations the strictest counts. None if there is no data, or if some lies on no constellation.
    """
    table = problem.frame.evm_limits if isinstance(problem.frame, FrameFacts) else CELLULAR_LIMITS
    limits = [limit_for(code, table) for code in problem._constellations if code]
    return None if None in problem._constellations else min(limits, default=None)
