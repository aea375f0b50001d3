import h5py
import numpy as np
import pytest
import scipy.io

import lowcrest as lc

CELLS = lc.random_symbols("16qam", (3, 5))


def save_mat73(path, variables):
    """As MATLAB does: HDF5 behind a 512-byte block, with the axes reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = isinstance(value, str)
            array = np.atleast_2d([ord(char) for char in value] if is_text else value).T
            file[name] = np.rec.fromarrays([array.real, array.imag], names="real,imag") if array.imag.any() else array
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=["v4", "v5", "v7", "v7.3"])
def mat(request, tmp_path):
    def save(**variables):
        path = tmp_path / "data.mat"
        if request.param == "v7.3":
            save_mat73(path, variables)
        else:
            version = "4" if request.param == "v4" else "5"
            scipy.io.savemat(path, variables, format=version, do_compression=request.param == "v7")
        return path

    return save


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
