"""Other libraries, timed only after they have been seen to compute our iterates."""

import astra
import kaczmarz
import numpy as np
from scipy import sparse
from suppy import feasibility

import esa_core as esa
from benchmarks.timing import LARGE, PAPER, Row, problem, seconds, sweeps

IN_SUPPY = ("simultaneous", "simultaneous σ₁", "cyclic", "strings")


def with_suppy(A, b, name):
    A = sparse.csr_array((A.data, A.indices.astype(np.int64), A.indptr.astype(np.int64)), A.shape)
    strings = [part.tolist() for part in np.array_split(np.arange(len(b)), -(-len(b) // 10))]
    method = {
        "simultaneous": lambda: feasibility.SimultaneousKaczmarzMethod(A, b),
        "simultaneous σ₁": lambda: feasibility.ExtrapolatedLandweberHyperplane(A, b),
        "cyclic": lambda: feasibility.KaczmarzMethod(A, b),
        "strings": lambda: feasibility.StringAveragedKaczmarz(A, b, strings),
    }[name]()

    def run(count):
        x = np.zeros(A.shape[1])
        for _ in range(count):
            x = method.project(x)
        return x

    return run


def with_astra(A, b, size):
    volume = astra.create_vol_geom(size, size)
    rays = astra.create_proj_geom(
        "sparse_matrix", 1.0, len(b), [0.0], astra.matrix.create(sparse.csr_matrix(A))
    )
    image = astra.data2d.create("-vol", volume, 0)
    algorithm = astra.algorithm.create(
        astra.astra_dict("ART")
        | {
            "ProjectorId": astra.create_projector("sparse_matrix", rays, volume),
            "ProjectionDataId": astra.data2d.create("-sino", rays, b[None]),
            "ReconstructionDataId": image,
        }
    )

    def run(count):
        astra.data2d.store(image, 0)
        astra.algorithm.run(algorithm, count * len(b))  # one of its iterations is one row
        return astra.data2d.get(image).ravel()

    return run


def with_kaczmarz(A, b):
    return lambda count: kaczmarz.Cyclic.solve(A, b, tol=None, maxiter=count * len(b))


def agree(run, C, count, within, **method):
    ours = esa.solve(C, **method, max_iter=count, tol=0).x
    difference = np.linalg.norm(run(count) - ours) / np.linalg.norm(ours)
    assert difference < within, f"the peer computes something else: {difference:.1e}"


def peers():
    """A peer's time over ours, on one core."""
    A, _, B = problem(*PAPER, 20)
    batch = esa.hyperplanes(A, B)
    methods = esa.paper_methods(batch)
    for name in IN_SUPPY:
        agree(with_suppy(A, B[:, 0], name), esa.hyperplanes(A, B[:, 0]), 5, 1e-11, **methods[name])
    # Its 500 iterations would take minutes; they all cost the same, so 5 are timed.
    theirs = [with_suppy(A, b, name) for name in IN_SUPPY for b in B.T]
    peer, ours = seconds(
        lambda: [run(5) for run in theirs],
        lambda: [sweeps(batch, 501, **methods[name])() for name in IN_SUPPY],
        repeat=3,
    )
    yield Row("SupPy: the paper's experiment, its four methods", 100 * peer / ours, at_least=80)

    for label, (size, angles), count in [("32×32", PAPER, 100), ("256×256", LARGE, 2)]:
        A, _, b = problem(size, angles)
        C = esa.hyperplanes(A, b)
        run = with_astra(A, b, size)
        agree(run, C, 2, 1e-3)  # it works in float32
        peer, ours = seconds(lambda run=run, count=count: run(count), sweeps(C, count), repeat=3)
        yield Row(f"ASTRA's ART: a cyclic sweep, {label}", peer / ours, at_least=5)

    A, _, b = problem(*PAPER)
    C = esa.hyperplanes(A, b)
    run = with_kaczmarz(A, b)
    agree(run, C, 2, 1e-11)
    peer, ours = seconds(lambda: run(2), sweeps(C, 200), repeat=3)
    yield Row("kaczmarz-algorithms: a cyclic sweep, 32×32", 100 * peer / ours)


def building():
    """ASTRA's time to export its matrix over ours to build one: 256×256, 180 angles."""
    size, angles = LARGE
    rays = astra.create_proj_geom("parallel", 1.0, 367, np.radians(angles))
    for kind in ("strip", "linear", "line"):
        projector = astra.create_projector(kind, rays, astra.create_vol_geom(size, size))

        def export(projector=projector):
            stored = astra.projector.matrix(projector)
            matrix = astra.matrix.get(stored)
            astra.matrix.delete(stored)
            return matrix

        peer, ours = seconds(export, lambda: esa.radon_matrix((size, size), angles), repeat=3)
        yield Row(
            f"Its `{kind}` projector, {export().nnz / 1e6:.0f} million non-zeros", peer / ours, 1
        )
