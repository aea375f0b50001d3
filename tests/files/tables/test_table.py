import h5py
import numpy as np
import pytest
from recorded import save_mat

import lowcrest as lc

CELLS = lc.random_symbols("16qam", (3, 5))


@pytest.fixture(params=["4", "5", "7", "7.3"])
def mat(request, tmp_path):
    return lambda **variables: save_mat(tmp_path / "data.mat", variables, request.param)


def test_the_one_array_is_found_among_text_and_scalars(mat):
    np.testing.assert_array_equal(lc.read_cells(mat(note="hello", N=5.0, a=CELLS)), CELLS)


def test_several_variables_need_a_choice(mat):
    path = mat(a=CELLS, taps=np.array([[0.5], [1], [0.5]]))
    with pytest.raises(lc.InputError, match=r"arrays a, taps.*--variable"):
        lc.read_cells(path)
    with pytest.raises(lc.InputError, match="Did you mean taps"):
        lc.read_taps(path, variable="Taps")
    assert lc.read_taps(path, variable="taps").tolist() == [0.5, 1, 0.5]


def test_samples_take_their_rate_from_fs(mat):
    signal = lc.read_samples(mat(x=CELLS[0], Fs=2e6))
    assert (signal.samples.tolist(), signal.sample_rate) == (CELLS[0].tolist(), 2e6)


def test_a_truncated_mat_file_is_refused(mat):
    path = mat(a=CELLS)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(lc.InputError, match=r"data\.mat: .*cut short"):
        lc.read_cells(path)


def test_a_huge_array_is_refused_unread(tmp_path):
    with h5py.File(path := tmp_path / "huge.mat", "w") as file:
        file.create_dataset("a", (10**6, 10**6), "f8", chunks=(10, 10))
    with pytest.raises(lc.InputError, match="limit is 16,777,216"):
        lc.read_cells(path)


@pytest.mark.parametrize("array", [CELLS, np.asfortranarray(CELLS), CELLS.astype(">c8"), np.ones((2, 4), np.int8)])
def test_npy_in_any_layout(tmp_path, array):
    np.save(path := tmp_path / "cells.npy", array)
    np.testing.assert_array_equal(lc.read_cells(path), array)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}]), "pickled"),
        (np.array(["a"]), "must hold numbers"),
        (np.zeros((0, 3)), "empty"),
        (np.array([1, np.nan]), "NaN"),
    ],
)
def test_unusable_npy_arrays(tmp_path, array, message):
    np.save(path := tmp_path / "cells.npy", array)
    with pytest.raises(lc.InputError, match=message):
        lc.read_cells(path)


def test_mutated_npy_files_never_crash(tmp_path, refusals):
    np.save(path := tmp_path / "cells.npy", CELLS)
    assert refusals(path, lc.read_cells) > 30
