import stat
import sys

import pytest

from lowcrest._base.atomic import writing


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_draft_lies_in_an_ordinary_folder_and_a_replaced_file_keeps_its_mode(tmp_path):
    (tmp_path / "ordinary").mkdir()
    (old := tmp_path / "old").touch(0o600)
    with writing(old, overwrite=True) as (draft,):
        draft.write_text("new")
        assert draft.parent.stat().st_mode == (tmp_path / "ordinary").stat().st_mode
    assert (old.read_text(), stat.S_IMODE(old.stat().st_mode)) == ("new", 0o600)
    assert {path.name for path in tmp_path.iterdir()} == {"old", "ordinary"}
