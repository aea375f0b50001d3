"""A clock for time limits and speeds, which should not count what happens only on first use."""

import threading
import time

from numba.core import event


class _Clock(event.Listener):  # type: ignore[misc]
    """Numba holds one lock whenever it compiles, or loads from its cache. Threads may ask for it many times over."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self.state = 0.0, 0.0
        """The seconds that were lost, and when the clock stopped, or 0. One value, so that reading needs no lock."""

    def on_start(self, _: object) -> None:
        with self._lock:
            if not self._holders:
                self.state = self.state[0], time.perf_counter()
            self._holders += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            if self._holders == 1:
                self.state = self.state[0] + time.perf_counter() - self.state[1], 0.0
            self._holders = max(self._holders - 1, 0)


_CLOCK = _Clock()
event.register("numba:compiler_lock", _CLOCK)


def working_time() -> float:
    """`time.perf_counter`, but it stands still while any thread compiles a kernel or loads one."""
    lost, stopped_at = _CLOCK.state
    return (stopped_at or time.perf_counter()) - lost
