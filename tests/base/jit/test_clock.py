import itertools

from numba.core.compiler_lock import global_compiler_lock

from lowcrest._base.jit import clock


def test_it_stands_still_while_numba_compiles(monkeypatch):
    ticks = itertools.count(1000, 1000)
    monkeypatch.setattr(clock, "time", type("Time", (), {"perf_counter": lambda: next(ticks)}))
    monkeypatch.setattr(clock._CLOCK, "state", (0.0, 0.0))
    with global_compiler_lock:
        stopped = clock.working_time()
        with global_compiler_lock:
            next(ticks), next(ticks)
        assert clock.working_time() == stopped
    assert (clock.working_time(), clock.working_time()) == (stopped + 1000, stopped + 2000)
