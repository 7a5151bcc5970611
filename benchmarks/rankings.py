"""What other choices do to the rankings of docs/your-method.md. Nothing here is timed."""

from itertools import islice

import numpy as np

import esa_core as esa
from benchmarks.timing import Row
from esa_suite.files import read_image_folder
from esa_suite.locations import example
from esa_suite.methods.comparison import radon_instances
from esa_suite.methods.iteration import follow
from esa_suite.methods.loading import read_methods
from esa_suite.studies import collection, section5

SWEEPS = 500
WEIGHTED = "CAV", "DROP", "SIRT", "SART"
SHORTER = {"simultaneous σ₁, λ = 0.9": 0.9, "simultaneous σ₁, λ = 0.5": 0.5}
NOISE = 0.01
SEEDS = range(3)  # of the noise
NEAR = 1.1  # an image error within this factor of the least is about as good


def iterates(method, C, x0):
    """The points after each of a method's iterations, one a column."""
    if "iterate" in method:
        count = SWEEPS // method["cost"]
        return np.array(list(islice(method["iterate"](x0.copy()), count))).T
    run = esa.solve(C, x0, **method, max_iter=SWEEPS, tol=0, keep_iterates=True)
    return np.array(run.iterates[1:]).T


def with_the_papers(standard, C):
    papers = esa.paper_methods(C)
    sigma1 = papers["simultaneous σ₁"]
    shorter = {name: sigma1 | {"relaxation": value} for name, value in SHORTER.items()}
    return papers | shorter | standard(C, seed=0)


def end(method, C, x0):
    """Where a run ends: in the paper's measure, and in the same with ‖Ax − b‖₂ for the residual."""
    misses = C.violations(np.c_[x0, iterates(method, C, x0)])
    residuals = np.c_[(misses / C.norms).max(axis=0), np.linalg.norm(misses, axis=0)]
    return section5.late(np.log10(residuals / residuals[0]))


def other_residual(standard, images):
    problems = radon_instances(images)
    for name in "cyclic", "simultaneous σ₁", *SHORTER, *WEIGHTED:
        ends = [end(with_the_papers(standard, C)[name], C, x0) for _, C, x0 in problems]
        papers, euclidean = np.mean(ends, axis=0)
        yield Row(f"{name}: ends at", papers)
        yield Row(f"{name}: ends at, in the 2-norm", euclidean)


def errors(standard, name, images, **noise):
    """The median over the pictures of the image's relative error, after each iteration."""
    each = []
    for (_, C, x0), image in zip(radon_instances(images, NOISE, **noise), images, strict=True):
        points = iterates(with_the_papers(standard, C)[name], C, x0)
        each.append(section5.relative_errors(points, image[None]))
    return np.median(each, axis=0)


def with_noise(standard, images):
    for seed in SEEDS:
        for name in WEIGHTED:
            curve = errors(standard, name, images, seed=seed, additive=True)
            yield Row(f"Additive noise, seed {seed}, {name}: least error", curve.min())
        for name in "CGLS", "CGMN":
            curve = errors(standard, name, images, seed=seed)
            near = 1 + np.flatnonzero(curve <= NEAR * curve.min())
            run = f"Relative noise, seed {seed}, {name}"
            yield Row(f"{run}: least error", curve.min())
            yield Row(f"{run}: the iteration of that", 1 + curve.argmin())
            yield Row(f"{run}: the last iteration with at most {NEAR} times that", near[-1])
            yield Row(f"{run}: error after {SWEEPS} sweeps", curve[-1])


def solved_sooner(standard):
    problems = [problem for seed in range(2) for problem in collection.collection(seed)]
    limits = {"max_iter": collection.LIMIT, "tol": 1e-2}
    leads = [
        esa.solve(C, x0, **limits).nit
        - follow(standard(C, seed=0)["ART, λ = 1.5"]["iterate"], C, x0, **limits).nit
        for _, C, x0 in problems
    ]
    for result, sign in ("wins", 1), ("ties", 0), ("losses", -1):
        count = np.count_nonzero(np.sign(leads) == sign)
        yield Row(f"Solved at −2: {result} of ART, λ = 1.5, against cyclic", count)


def rankings():
    """The standard methods and the paper's, with another λ, residual, noise or accuracy."""
    standard = read_methods(example("examples/standard_methods.py"))
    images = np.array(list(read_image_folder(example("images"), 32)[0].values()))
    yield from other_residual(standard, images)
    yield from with_noise(standard, images)
    yield from solved_sooner(standard)
