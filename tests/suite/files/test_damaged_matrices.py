"""A damaged matrix is refused, whichever format holds it."""

import struct

import h5py
import mat_bytes
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from esa_suite.files import read_matrix

VALUES, ROWS, POINTERS = [1.0, 2, 3], [0, 1, 2], [0, 1, 2, 3]


def mat_5(path, *parts):
    mat_bytes.save(path, mat_bytes.sparse_3_by_3("A", *parts))


def mat_5_nested(path, *parts):
    inner = mat_bytes.structure("", A=mat_bytes.sparse_3_by_3("", *parts))
    mat_bytes.save(path, mat_bytes.structure("outer", inner=inner), packed=True)


def mat_73(path, values, rows, pointers):
    with h5py.File(path, "w") as file:
        file["A/data"], file["A/ir"], file["A/jc"] = values, rows, pointers
        file["A"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=3)


def npz(path, values, rows, pointers, form=b"csc"):
    with path.open("wb") as stream:
        np.savez(stream, format=form, shape=(3, 3), data=values, indices=rows, indptr=pointers)


def npz_blocks(path, values, *others):
    npz(path, np.reshape(values, (-1, 1, 1)), *others, form="bsr")


WRITERS = [mat_5, mat_5_nested, mat_73, npz, npz_blocks]


@pytest.mark.parametrize("write", WRITERS)
def test_a_sound_matrix_may_have_spare_room(tmp_path, write):
    write(tmp_path / "A", [*VALUES, 0], [*ROWS, 0], POINTERS)
    assert_array_equal(read_matrix(tmp_path / "A").toarray(), np.diag(VALUES))


@pytest.mark.parametrize("write", WRITERS)
def test_a_wrong_index_or_pointer_is_refused(tmp_path, write):
    for rows, pointers in [
        ([0, 1, 3], POINTERS),
        ([0, 1, 2**30], POINTERS),
        ([0, -1, 2], POINTERS),
        (ROWS, [0, 2, 1, 3]),
        (ROWS, [0, 2**30, 2, 3]),
        (ROWS, [0, 2**31 - 1, -2, 3]),  # their differences overflow
        (ROWS, [0, 1, 2, 2**30]),
        (ROWS, [0, 1, 2, 0]),
        (ROWS, [0, 1, 2, -1]),
        (ROWS, [1, 1, 2, 3]),
    ]:
        write(tmp_path / "A", VALUES, np.int32(rows), np.int32(pointers))
        with pytest.raises(ValueError, match="is damaged"):
            read_matrix(tmp_path / "A")


@pytest.mark.parametrize("write", WRITERS)
def test_values_that_no_pointer_reaches_are_not_dropped(tmp_path, write):
    write(tmp_path / "A", VALUES, ROWS, [0, 1, 2, 2])
    with pytest.raises(ValueError, match="is damaged.*more values"):
        read_matrix(tmp_path / "A")


def test_blocks_must_fill_the_shape(tmp_path):
    npz(tmp_path / "A", np.ones((1, 2, 2)), [0], [0, 1], "bsr")
    with pytest.raises(ValueError, match="is damaged.*blocks"):
        read_matrix(tmp_path / "A")


@pytest.mark.parametrize("row", [3, -1, 1.5, np.inf])
def test_a_wrong_coordinate_is_refused(tmp_path, row):
    path = tmp_path / "A.npz"
    np.savez(path, format="coo", shape=(3, 3), data=VALUES, row=[0, 1, row], col=ROWS)
    with pytest.raises(ValueError, match="is damaged"):
        read_matrix(path)


@pytest.mark.parametrize("row", [4, 0, 2**30])
def test_a_wrong_row_in_version_4_is_refused(tmp_path, row):
    path = tmp_path / "A.mat"
    scipy.io.savemat(path, {"A": sparse.diags_array(VALUES)}, format="4")
    path.write_bytes(path.read_bytes().replace(struct.pack("d", 3), struct.pack("d", row), 1))
    with pytest.raises(ValueError, match="is damaged"):
        read_matrix(path)


ONE = mat_bytes.numbers([1], "f8")
DAMAGED_ARRAYS = {
    "type 8": mat_bytes.array(6, (1, 1), "", mat_bytes.element(8, bytes(8))),
    "type 14": mat_bytes.array(0x806, (1, 1), "", ONE),  # complex, but with no imaginary part
    "ends early": mat_bytes.array(6, (1, 1), "", struct.pack("<2I", 9, 2**32 - 8)),
    r"shape \[\]": mat_bytes.array(4, (), "", mat_bytes.word("text")),
    r"shape \[1, 1073741824\]": mat_bytes.array(1, (1, 2**30), ""),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("cause", DAMAGED_ARRAYS)
def test_a_damaged_tag_in_a_mat_file_does_not_crash_the_process(tmp_path, cause, packed):
    fields = {"other": DAMAGED_ARRAYS[cause], "A": mat_bytes.doubles("", np.eye(2))}
    path = mat_bytes.save(tmp_path / "A.mat", mat_bytes.structure("s", **fields), packed=packed)
    with pytest.raises(ValueError, match=f"variable s is damaged.*{cause}"):
        read_matrix(path)


def test_a_variable_may_not_unpack_to_far_more_than_it_declares(tmp_path):
    variable = mat_bytes.doubles("A", np.eye(2)) + bytes(10**5)
    with pytest.raises(ValueError, match="far longer"):
        read_matrix(mat_bytes.save(tmp_path / "A.mat", variable, packed=True))
