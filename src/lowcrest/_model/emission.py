"""What a problem's pulses emit outside their own channel."""

from lowcrest._limits.channel import Channel
from lowcrest._model.problem import Problem, active_cells
from lowcrest._model.roles import FrameFacts


def problem_channel(problem: Problem) -> Channel:
    """That of the problem's frame; or else the one around the carriers that any of its pulses uses."""
    if isinstance(problem.frame, FrameFacts):
        return problem.frame.channel
    used = active_cells(problem).reshape(-1, problem.symbols.shape[-1]).max(0)
    return Channel.of_carriers(used, problem.carrier_spacing)
