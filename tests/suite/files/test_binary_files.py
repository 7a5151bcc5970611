"""Matrix Market, MATLAB and NumPy files."""

import gzip
import struct
import zlib

import mat_bytes
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from esa_suite.files import read_matrix, read_vector

A = np.array([[1.5, 0, 2], [0, -3, 0]])


def dense(matrix):
    assert matrix.dtype == np.float64
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def market(folder, kind, body, pack=lambda text: text.encode()):
    path = folder / "A.MTX"
    path.write_bytes(pack(f"%%MatrixMarket matrix {kind}\n% café\n\n{body}"))
    return path


@pytest.mark.parametrize(
    "pack",
    [
        lambda text: text.encode("cp1252"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.upper().encode("utf-8-sig"),
    ],
)
@pytest.mark.parametrize(
    ("kind", "body", "expected"),
    [
        ("coordinate real general", "2 3 3\n1 1 1.5\n\n 2\t2 -3 \n1 3 +0.2D+1", A),
        ("coordinate integer symmetric", "2 2 2\n1 1 4\n2 1 7\n", [[4, 7], [7, 0]]),
        ("coordinate real skew-symmetric", "2 2 1\n2 1 7\n", [[0, -7], [7, 0]]),
        ("coordinate pattern general", "2 2 1\n1 2\n", [[0, 1], [0, 0]]),
        ("array real general", "2 3\n1.5\n0\n0\n-3\n2\n0\n", A),
        ("array real symmetric", "2 2\n1\n2\n3\n", [[1, 2], [2, 3]]),
    ],
)
def test_matrix_market(tmp_path, kind, body, expected, pack):
    assert_array_equal(dense(read_matrix(market(tmp_path, kind, body, pack))), expected)


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("coordinate real general", "2 2 2\n1 1 1\n2 2 1,5\n", "line 6, '2 2 1,5'"),
        ("coordinate real general", "2 2 1\n1 1 1 5\n", "line 5"),
        ("coordinate real general", "2 2 2\n1 1 1\n", "Truncated"),
        ("coordinate real general", "2 2 1\n1 1 1\n2 2 1\n", "Too many"),
        ("coordinate real general", "2 2 1\n0 1 1\n", "Line 5.*out of bounds"),
        ("coordinate real general", "2 2 1\n1 1 nan\n", "NaN"),
        ("coordinate real symmetric", "2 2 2\n1 2 1\n2 1 1\n", "mirror"),
        ("array real symmetric", "2 2\n1\n2\n", "should hold 3"),
        ("coordinate complex general", "1 1 1\n1 1 1 1\n", "complex"),
        ("coordinate real general", "2 2 9000000000\n", "limit"),
        ("coordinate real general", "9000000000 2 1\n1 1 1\n", "limit"),
        ("array real general", "100000 100000\n", "limit"),
        ("coordinate real general", "1 1 1\n" + "\n" * 5_000_000, "far longer"),
    ],
    ids=range(13),
)
def test_bad_matrix_market(tmp_path, kind, body, message):
    with pytest.raises(ValueError, match=message):
        read_matrix(market(tmp_path, kind, body))


def test_the_collections_files(reference):
    folder = reference / "matrix_market"
    for name in ("ash219.mtx", "lp_afiro.mtx", "LFAT5.mtx", "well1033.mtx.gz"):
        expected = scipy.io.mmread(folder / name, spmatrix=False).toarray()
        assert_array_equal(dense(read_matrix(folder / name)), expected)
    assert read_vector(folder / "well1033_rhs1.mtx.gz").shape == (1033,)
    with pytest.raises(ValueError, match="complex"):
        read_matrix(folder / "young1c.mtx")


@pytest.mark.filterwarnings("error::DeprecationWarning")
@pytest.mark.parametrize("matrix", [A, sparse.csc_array(A)])
def test_mat_files(tmp_path, matrix):
    path = tmp_path / "data.MAT"
    for content in (
        {"A": matrix, "b": [1, 2], "note": "text"},
        {"Problem": {"A": matrix, "b": [1, 2]}},
    ):
        scipy.io.savemat(path, content, appendmat=False)
        assert_array_equal(dense(read_matrix(path)), A)
        assert read_vector(path).tolist() == [1, 2]
    scipy.io.savemat(path, {"A": matrix, "B": 2 * A}, appendmat=False)
    with pytest.raises(ValueError, match=r"A \(2×3\), B \(2×3\)"):
        read_matrix(path)
    with pytest.raises(ValueError, match="no numeric variable 'C'"):
        read_matrix(path, "C")
    assert_array_equal(read_matrix(f"{path}:B"), 2 * A)


def test_the_headers_of_many_structs_are_read_once(tmp_path, monkeypatch):
    structs = {f"s{n}": {"x": n} for n in range(20)}
    scipy.io.savemat(tmp_path / "A.mat", structs | {"Problem": {"A": A}})
    calls, whosmat = [], scipy.io.whosmat
    monkeypatch.setattr(scipy.io, "whosmat", lambda file: calls.append(file) or whosmat(file))
    assert_array_equal(read_matrix(tmp_path / "A.mat"), A)
    assert len(calls) == 21


def test_nested_structs(tmp_path):
    scan = {"R": A, "setup": {"angles": [0, 45], "note": "text"}}
    scipy.io.savemat(tmp_path / "scan.mat", {"scan": scan, "count": 2})
    assert read_vector(f"{tmp_path}/scan.mat:scan.setup.angles").tolist() == [0, 45]
    assert_array_equal(read_matrix(tmp_path / "scan.mat"), A)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("other", [mat_bytes.string, mat_bytes.function_handle])
def test_matlabs_objects_are_passed_over(tmp_path, other, packed):
    def saved(*variables):
        return mat_bytes.save(tmp_path / "A.mat", *variables, mat_bytes.workspace(), packed=packed)

    beside = other("first"), mat_bytes.doubles("A", A), other("last")
    inside = (mat_bytes.structure("s", first=other(""), A=mat_bytes.doubles("", A)),)
    for variables in beside, inside:
        assert_array_equal(read_matrix(saved(*variables)), A)
        with pytest.raises(ValueError, match="not one row or column"):
            read_vector(saved(*variables))
        assert read_vector(saved(*variables, mat_bytes.doubles("b", [[1, 2]]))).tolist() == [1, 2]
    with pytest.raises(ValueError, match="no numeric arrays"):
        read_vector(saved(other("alone")))


def test_numpy_files(tmp_path):
    np.save(tmp_path / "A.npy", np.asfortranarray(A, ">f4"))
    np.savez_compressed(tmp_path / "both.npz", A=A, b=[1, 2])
    sparse.save_npz(tmp_path / "sparse.npz", sparse.csr_array(A))
    for name in ("A.npy", "both.npz", "sparse.npz"):
        assert_array_equal(dense(read_matrix(tmp_path / name)), A)
    assert read_vector(tmp_path / "both.npz").tolist() == [1, 2]


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "A.npy", np.array([{}, {}]))
    np.savez(tmp_path / "A.npz", A=np.array([{}, {}]))
    for name in ("A.npy", "A.npz"):
        with pytest.raises(ValueError, match="pickled"):
            read_matrix(tmp_path / name)


def test_huge_headers_are_refused(tmp_path):
    with (tmp_path / "A.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(stream, header)
    np.savez(tmp_path / "A.npz", format="coo", shape=[10**12, 1], data=[1.0], row=[0], col=[0])
    scipy.io.savemat(tmp_path / "A.mat", {"A": A})
    content = (tmp_path / "A.mat").read_bytes()
    (tmp_path / "A.mat").write_bytes(
        content.replace(struct.pack("ii", 2, 3), struct.pack("ii", 10**6, 10**6))
    )
    for name in ("A.npy", "A.npz", "A.mat"):
        with pytest.raises(ValueError, match="limit"):
            read_matrix(tmp_path / name)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(("value", "offset"), [(sparse.csc_array(A), 20), ({"A": A}, 4)])
def test_a_huge_sparse_matrix_or_struct_is_refused_unread(tmp_path, value, offset, compressed):
    path = tmp_path / "A.mat"
    scipy.io.savemat(path, {"note": "text"})
    first = path.read_bytes()
    scipy.io.savemat(path, {"A": value})
    variable = bytearray(path.read_bytes()[128:])
    variable[offset : offset + 4] = struct.pack("I", 2 * 10**9)  # its entries, or its bytes
    packed = zlib.compress(variable)
    path.write_bytes(
        first + (struct.pack("2I", 15, len(packed)) + packed if compressed else variable)
    )
    with pytest.raises(ValueError, match="2,000,000,000.*limit"):
        read_matrix(path)


@pytest.mark.parametrize("options", [{"format": "4"}, {"do_compression": True}])
def test_a_wide_sparse_mat_counts_its_entries_only(tmp_path, options):
    scipy.io.savemat(tmp_path / "A.mat", {"b": [1.0, 2], "A": sparse.eye_array(20_000)}, **options)
    assert read_matrix(tmp_path / "A.mat").nnz == 20_000


def test_missing_and_damaged_files(tmp_path):
    with pytest.raises(FileNotFoundError, match="none.csv"):
        read_vector(tmp_path / "none.csv")
    for name in ("A.npz", "A.mat", "A.npy"):
        (tmp_path / name).write_bytes(b"PK\3\4 and no more")
        with pytest.raises(ValueError, match=name):
            read_matrix(tmp_path / name)


def test_octaves_sparse_logicals_are_refused_and_dense_ones_read(tmp_path):
    path = tmp_path / "S.mat"
    scipy.io.savemat(path, {"S": sparse.csc_array(np.ones((2, 2)))})
    content = bytearray(path.read_bytes())
    content[144:146] = 9, 2  # as Octave marks them: the class uint8, and the flag "logical"
    path.write_bytes(content)
    with pytest.raises(ValueError, match=r"save double\(S\)"):
        read_matrix(path)
    scipy.io.savemat(path, {"S": np.ones((20, 20), bool)})
    assert read_matrix(path).sum() == 400
