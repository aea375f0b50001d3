"""What a receiver knows of the frames that it is to read."""

from dataclasses import dataclass, replace
from typing import Any

from lowcrest._base.errors import InputError
from lowcrest._base.types import ComplexArray
from lowcrest._problem.frames.demodulator import Demodulator
from lowcrest._problem.frames.frame import Frame, frame_of, frame_transmitter, frames_needed, implied_frame
from lowcrest._problem.frames.payload import PayloadFacts
from lowcrest._problem.limits.limits import moves_data
from lowcrest._problem.transmission import Transmission
from lowcrest._signal.transmitter import Transmitter


@dataclass(kw_only=True)
class KnownFrames:
    """What the receiver knows of the transmitter.

    Attributes:
        taps: A filter that the samples may or may not have been through.
        pri: The frames may lie this many seconds apart, or end to end.
        size: The length of the payload, in bytes, or in symbols if there is no `code`.
        sent: The data cells (frames, capacity) of the first frames, or of all.
        moved: Those cells as they left the transmitter, if the design moved them within an EVM budget.
        frames: The number of frames, if `size` is not known.
    """

    frame: Frame
    oversampling: int
    taps: ComplexArray | None = None
    loop: bool = False
    pri: float | None = None
    code: str | None = None
    scrambled: bool = False
    size: int | None = None
    crc32: int | None = None
    sent: ComplexArray | None = None
    moved: ComplexArray | None = None
    frames: int | None = None

    def __post_init__(self) -> None:
        self.sample_rate = self.oversampling * self.frame.fft_size * self.frame.carrier_spacing
        self.demodulator = Demodulator(self.frame.roles, self.frame.pilots, self.code, self.sent, self.moved)

    @classmethod
    def of(cls, design: Transmission) -> "KnownFrames":
        """All that a design's recording tells."""
        problem = design.problem
        frame = frame_of(problem) or implied_frame(problem)
        if frame is None:
            raise InputError("The pulses of this design reserve different cells. Read its cells with load_recording.")
        sent, left = (
            cells.reshape(-1, *frame.roles.shape)[:, frame.data_mask]
            for cells in (problem.symbols, design.waveform.symbols)
        )
        moved = left if moves_data(problem.limits) else None
        chain: dict[str, Any] = {"taps": problem.transmit_filter, "loop": problem.loop, "pri": problem.pri}
        link = cls(frame=frame, oversampling=problem.oversampling, sent=sent, moved=moved, frames=len(sent), **chain)
        return link.carrying(frame.payload)

    def carrying(self, payload: PayloadFacts | None) -> "KnownFrames":
        return replace(self, **vars(payload)) if payload else self

    @property
    def frame_count(self) -> int | None:
        """How many frames to read, if that is known."""
        if self.size is None:
            return self.frames
        return frames_needed(self.frame, PayloadFacts(size=self.size, code=self.code))

    @property
    def sender(self) -> Transmitter:
        return frame_transmitter(self.frame, self.oversampling, self.taps, loop=self.loop)
