from dataclasses import replace

import numpy as np
import pytest

from lowcrest._jobs.studies.claims import claims
from lowcrest._jobs.studies.paper import reproduce


@pytest.fixture(scope="module")
def run():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lowcrest._jobs.studies.paper.DETECTION_TRIALS", 2000)
        patch.setattr("lowcrest._jobs.studies.paper.UNIFORM_DRAWS", 3)
        return reproduce(100)


def verdicts(run):
    return {claim.figures[0]: claim.verdict for claim in claims(run)}


def swapped(by_name, one, other):
    return by_name | {one: by_name[other], other: by_name[one]}


def test_the_papers_numbers_are_found(run):
    assert [verdicts(run)[figure] for figure in (1, 2, 8)] == ["holds"] * 3
    for curves in run.ccdfs.values():
        means = [curves[name].pmepr_db.mean() for name in ("min-pmepr", "tr-cve", "tr-max", "tr-fourth", "undesigned")]
        assert means == sorted(means)


def test_the_coded_pulses_are_the_papers(run):
    chu = np.exp(1j * np.pi * np.outer(np.arange(10) ** 2, [1, -1]) / 10)
    for pulse in run.coded.values():
        np.testing.assert_allclose(pulse.symbols[:, 2:4], chu)
        assert (pulse.sample_rate, pulse.duration) == pytest.approx((500e6, 1.2e-6))
    assert run.lobes["tr-max"].resolution > 1.5 * run.lobes["tr-cve"].resolution
    assert run.lobes["tr-max"].ridge_area > run.lobes["tr-cve"].ridge_area


def test_every_verdict_follows_the_data(run):
    ours = run.lobes["tr-cve"]
    higher = replace(ours, **{name: value + 1 for name, value in vars(ours).items()})
    blind = replace(run.detected["uniform"], estimate=np.zeros(13), upper=np.zeros(13))
    others = [
        (1, "holds in part", {"example": swapped(run.example, "tr-cve", "tr-max")}),
        (2, "holds in part", {"history": replace(run.history, cost=run.history.cost[::-1])}),
        (3, "does not hold", {"ccdfs": {6: swapped(run.ccdfs[6], "tr-cve", "undesigned")}}),
        (4, "holds", {"uniform_lobes": [ours, higher]}),
        (4, "does not hold", {"uniform_lobes": [higher]}),
        (5, "holds", {"lobes": run.lobes | {"tr-max": higher, "tr-fourth": higher}}),
        (5, "does not hold", {"lobes": run.lobes | {"tr-max": ours}}),
        (8, "does not hold", {"detected": run.detected | {"uniform": blind}}),
    ]
    for figure, verdict, changes in others:
        assert verdicts(replace(run, **changes))[figure] == verdict, changes.keys()
