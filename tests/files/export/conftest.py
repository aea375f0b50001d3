import pytest

import lowcrest as lc


@pytest.fixture
def export(tmp_path):
    return lambda source, target, **options: lc.export(
        source, tmp_path / "out", target=target, overwrite=True, **options
    )
