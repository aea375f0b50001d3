import stat
import sys

import pytest

from lowcrest import InputError
from lowcrest._base.atomic import writing
from lowcrest._cli.output import Writer


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_draft_lies_in_an_ordinary_folder_and_a_replaced_file_keeps_its_mode(tmp_path):
    (tmp_path / "ordinary").mkdir()
    (old := tmp_path / "old").touch(0o600)
    with writing(old, overwrite=True) as (draft,):
        draft.write_text("new")
        assert draft.parent.stat().st_mode == (tmp_path / "ordinary").stat().st_mode
    assert (old.read_text(), stat.S_IMODE(old.stat().st_mode)) == ("new", 0o600)
    assert {path.name for path in tmp_path.iterdir()} == {"old", "ordinary"}


def test_a_name_that_is_taken_meanwhile_keeps_both_files_and_a_pair_stays_together(tmp_path):
    def write():
        with writing(tmp_path / "a.meta", tmp_path / "a.data", overwrite=False) as drafts:
            for draft in drafts:
                draft.write_text("ours")
            (tmp_path / "a.data").write_text("theirs")

    with pytest.raises(InputError, match="created during the run") as refusal:
        write()
    [meta] = tmp_path.glob("*.meta")
    assert str(meta) in str(refusal.value)
    texts = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert texts == {"a.data": "theirs", meta.name: "ours", f"{meta.stem}.data": "ours"}


def test_a_command_keeps_its_work_if_a_name_that_it_claimed_is_taken(tmp_path):
    (out := Writer()).claim(path := tmp_path / "table.csv")
    path.write_text("theirs")
    with pytest.raises(InputError, match="created during the run"):
        out.write({path: lambda draft: draft.write_text("ours")})
    assert (path.read_text(), [each.read_text() for each in tmp_path.glob("*-table.csv")]) == ("theirs", ["ours"])
