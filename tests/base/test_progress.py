import sys
from types import SimpleNamespace

import pytest

import lowcrest as lc


def test_outside_a_notebook_the_bar_is_a_line_that_is_not_redrawn_for_every_step(capsys):
    bar = lc.ProgressBar("Designing")
    for step in [*range(1001), 1000]:
        bar(step / 1000)
    out, err = capsys.readouterr()
    assert (out, err.count("100%"), err.count("\n")) == ("", 1, 1)
    assert err.startswith("\rDesigning:   0%")
    assert err.count("\r") < 100


def test_in_a_notebook_one_output_is_updated_and_the_label_stays_text(monkeypatch, capsys):
    shown, updated = [], []

    def display(forms, *, raw, display_id):
        shown.append(forms["text/html"])
        return SimpleNamespace(update=lambda forms, *, raw: updated.append(forms["text/html"]))

    shell = SimpleNamespace(kernel=object())
    ipython = SimpleNamespace(get_ipython=lambda: shell, display=SimpleNamespace(display=display))
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    bar = lc.ProgressBar("<b>mine</b>")
    bar(0.25)
    bar(1.0)
    assert (len(shown), len(updated), capsys.readouterr().err) == (1, 1, "")
    assert 'value="25"></progress> &lt;b&gt;mine' in shown[0]
    assert 'value="100"' in updated[0]


def small():
    return lc.Problem(lc.random_symbols("qpsk", (2, 6)), [0, 1, 4, 5])


QUICK = lc.TRCVE(iterations=3)
LONG_WORK = {
    "design": lambda **told: lc.design(small(), QUICK, **told),
    "ccdf": lambda **told: lc.pmepr_ccdf(QUICK, trials=8, **told),
    "partition": lambda **told: lc.choose_reserved(small().symbols, 1, solver=QUICK, **told),
    "tradeoff": lambda **told: lc.tradeoff(small(), "share", [0.2, 0.4], solver=QUICK, **told),
    "verify": lambda **told: lc.verify((r := lc.design(small(), QUICK)).waveform.samples, r, sample_rate=48, **told),
    "mismatch": lambda **told: lc.mismatched_filter(lc.chu(16), 1, loss_db=1, beyond=2, **told),
}


@pytest.mark.parametrize("name", LONG_WORK)
def test_long_work_ends_at_one(name):
    told = []
    LONG_WORK[name](progress=told.append)
    assert (min(told) >= 0, max(told), told[-1]) == (True, pytest.approx(1), pytest.approx(1))
