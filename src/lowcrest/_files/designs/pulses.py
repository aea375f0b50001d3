"""Where the pulses lie in a recording that lowcrest wrote, and each one apart from its neighbours."""

from lowcrest._base.types import ComplexArray
from lowcrest._files.recordings.recording import Recording
from lowcrest._problem.joins import joined_cells
from lowcrest._problem.problem import transmitter
from lowcrest._signal.transmitter import Transmitter


def pulse_starts(recording: Recording) -> range:
    """The number of each pulse's first sample."""
    return range(0, recording.size - recording.overlap, _chain(recording).size - recording.overlap)


def separate_pulses(recording: Recording, first: int, stop: int) -> ComplexArray:
    """The pulses from `first` up to `stop`, as rows. Frames that overlap are made again from their cells."""
    chain, period = _chain(recording), pulse_starts(recording).step
    samples = recording.read(first * period, (stop - first) * period + recording.overlap)
    if recording.overlap:
        return chain.modulate(joined_cells(chain, samples, recording.overlap))
    return samples.reshape(-1, chain.size)


def _chain(recording: Recording) -> Transmitter:
    assert recording.first_design
    return transmitter(recording.first_design.problem)
