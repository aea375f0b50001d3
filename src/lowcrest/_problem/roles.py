"""What each cell is for, and what a problem learns from the frame that made it."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from lowcrest._base.types import BoolArray, ComplexArray
from lowcrest._signal.analysis.channel import Channel

Roles: TypeAlias = NDArray[np.uint8]
"""A `Role` for each cell, (..., M, N), in ascending frequency."""


class Role(IntEnum):
    """Null cells stay zero and pilots stay exact. Data may move within an EVM budget. Reserved cells are the solver's.

    Recordings store these numbers.
    """

    NULL = 0
    DATA = 1
    PILOT = 2
    RESERVED = 3


class CodedPayload(Protocol):
    """A frame's payload."""

    @property
    def code(self) -> str | None:
        """The constellation, if the payload is bytes."""


@runtime_checkable
class FrameFacts(Protocol):
    """The part of a `Frame` that bears on a design."""

    @property
    def name(self) -> str:
        """The frame's name, which also tells its standard."""

    @property
    def roles(self) -> Roles:
        """The role of each cell, (M, N)."""

    @property
    def payload(self) -> CodedPayload | None:
        """What the data cells carry, if that is known."""

    @property
    def evm_limits(self) -> Mapping[str, float]:
        """The EVM allowed for each constellation."""

    @property
    def channel(self) -> Channel:
        """Where the frame's carriers lie, and where its neighbours' do."""


def cell_roles(symbols: ComplexArray, reserved: BoolArray, frame: FrameFacts | None) -> Roles:
    """Cells that are not reserved are null if zero, and otherwise data, unless the frame keeps them from the data."""
    roles = np.full(symbols.shape, Role.DATA, dtype=np.uint8)
    if not isinstance(frame, FrameFacts):  # Released programs may pass any object that has a mask of the data.
        np.copyto(roles, np.uint8(Role.PILOT), where=np.logical_not(getattr(frame, "data_mask", True)))
    elif frame.roles.shape == symbols.shape[-2:]:  # A copy with cells of another shape still carries its old frame.
        roles[..., (frame.roles == Role.PILOT) | (frame.roles == Role.NULL)] = Role.PILOT
    roles[symbols == 0] = Role.NULL
    roles[reserved] = Role.RESERVED
    roles.flags.writeable = False
    return roles
