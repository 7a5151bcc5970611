import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from esa_suite.files import read_matrix, read_vector

A = np.array([[1.5, 0, 2], [0, -3, 0]])


def test_datasets_by_path(tmp_path):
    path = tmp_path / "data.bin"
    with h5py.File(path, "w") as file:
        file["run.1/A"], file["run.1/b"], file["title"] = A, [1, 2], "text"
        file["latest"] = h5py.SoftLink("/run.1")
    for name in "", ":run.1/A", ":/run.1/A", ":latest/A":
        assert_array_equal(read_matrix(f"{path}{name}"), A)
    assert read_vector(path).tolist() == [1, 2]
    for name in "title", "run.1", "none":
        with pytest.raises(ValueError, match=r"no numeric variable.*run.1/A \(2×3\)"):
            read_matrix(path, name)


@pytest.mark.parametrize("name", ["linked/A", "via/A", "virtual", "raw"])
def test_nothing_outside_the_file_is_read(tmp_path, name):
    other, path = str(tmp_path / "other.h5"), tmp_path / "data.h5"
    with h5py.File(other, "w") as file:
        file["A"] = A
    A.tofile(tmp_path / "raw")
    layout = h5py.VirtualLayout(A.shape, A.dtype)
    layout[:] = h5py.VirtualSource(other, "A", A.shape)
    with h5py.File(path, "w") as file:
        file["linked"], file["via"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/linked")
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("raw", A.shape, A.dtype, external=[(str(tmp_path / "raw"), 0, 48)])
        assert_array_equal(file[name], A)  # h5py itself would follow it
    with pytest.raises(ValueError, match="not followed"):
        read_matrix(path, name)


def test_a_loop_of_links_a_huge_dataset_and_octaves_layout_are_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["loop"] = h5py.SoftLink("/loop")
        file.create_dataset("A", (10**6, 10**6), float, chunks=(9, 9))
    with pytest.raises(ValueError, match="no numeric variable"):
        read_matrix(tmp_path / "a.h5", "loop")
    with pytest.raises(ValueError, match="limit"):
        read_matrix(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["A/value"] = A.T
        file["A"].attrs["OCTAVE_NEW_FORMAT"] = 1
    with pytest.raises(ValueError, match="Octave.*-v7"):
        read_matrix(tmp_path / "a.h5")


@pytest.mark.parametrize("locking", [None, True, False, "best-effort"])
@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_is_open_in_h5py_is_read_and_stays_open(tmp_path, mode, locking):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["A"] = A
    with h5py.File(tmp_path / "a.h5", mode, locking=locking) as file:
        dataset = file["A"]
        if mode == "r+":
            dataset[0, 0] = 7
        assert_array_equal(read_matrix(tmp_path / "a.h5"), dataset[()])


def test_a_file_that_another_program_is_writing(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w", libver="latest") as file:
        file["A"] = A
        file.flush()
        with pytest.raises(ValueError, match="another program is writing"):
            read_matrix(shutil.copy(tmp_path / "a.h5", tmp_path / "b.h5"))  # as that one sees it
        file.swmr_mode = True
        assert_array_equal(read_matrix(shutil.copy(tmp_path / "a.h5", tmp_path / "b.h5")), A)


def test_a_filter_that_is_not_installed_is_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        options = {"chunks": A.shape, "allow_unknown_filter": True}
        for name, number in ("zstd", 32015), ("gzip", 1):
            dataset = file.create_dataset(name, A.shape, float, compression=number, **options)
            dataset.id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(ValueError, match=r"filter 32015 \(Zstandard\), which is not installed"):
        read_matrix(tmp_path / "a.h5", "zstd")
    with pytest.raises(ValueError, match="damaged"):
        read_matrix(tmp_path / "a.h5", "gzip")


def test_mat_73_is_the_right_way_up(tmp_path):
    path = tmp_path / "data.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["scan/setup/R"], file["note"] = A.T, np.uint16([[104], [105]])
        file["S/data"], file["S/ir"], file["S/jc"] = (
            [1.5, -3, 2],
            np.uint64([0, 1, 0]),
            np.uint64([0, 1, 2, 3]),
        )
        file["zeros/jc"], file["Z"] = (
            np.uint64([0, 0]),
            np.zeros((2, 2), [("real", float), ("imag", float)]),
        )
        file["object"] = np.uint32([[0xDD000000, 2, 1, 1, 1, 1]])
        classes = {"note": "char", "scan": "struct", "scan/setup": "struct", "object": "singleton"}
        for name in ["scan/setup/R", "S", "zeros", "Z", *classes]:
            file[name].attrs["MATLAB_class"] = np.bytes_(classes.get(name, "double"))
        file["S"].attrs["MATLAB_sparse"] = file["zeros"].attrs["MATLAB_sparse"] = np.uint64(2)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for name in "scan.setup.R", "scan/setup/R":
        assert_array_equal(read_matrix(path, name), A)
    assert_array_equal(read_matrix(path, "S").toarray(), A)
    assert read_vector(path).tolist() == [0, 0]
    with pytest.raises(ValueError, match=r"S \(2×3\), Z \(2×2\), scan.setup.R \(2×3\)"):
        read_matrix(path, "note")
    with pytest.raises(ValueError, match="complex"):
        read_matrix(path, "Z")


def test_a_file_that_matlab_wrote():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("this SciPy comes without its test data")
    assert_allclose(read_matrix(path), [np.arange(9) * np.pi / 4])


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"scale_factor": [0.01]}, "packed with scale_factor"),
        ({"add_offset": 273.15}, "packed with scale_factor or add_offset"),
        ({"_FillValue": -3}, "NaN at index 1, 1"),
        ({"missing_value": [-9, 2]}, "NaN at index 0, 2"),
    ],
)
def test_stored_numbers_that_stand_for_others_are_refused(tmp_path, attributes, message):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file["A"], file["plain"] = A.astype(np.int16), A
        file["A"].attrs.update(attributes)
        file["plain"].attrs.update(scale_factor=1.0, add_offset=0.0, _FillValue=np.nan)
    assert_array_equal(read_matrix(tmp_path / "a.nc", "plain"), A)
    with pytest.raises(ValueError, match=message):
        read_matrix(tmp_path / "a.nc", "A")
