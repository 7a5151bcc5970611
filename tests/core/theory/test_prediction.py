import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import esa_core as esa
from esa_core import theory
from esa_suite.files import read_image_folder
from esa_suite.locations import example
from esa_suite.studies import section5
from esa_suite.studies.families import two_lines


def test_step_limit_by_hand():
    C = two_lines(60)  # Id − T has the eigenvalues 3/4 and 1/4, or 1 and 3/4 if cyclic
    assert_allclose([theory.step_limit(C, s) for s in ("simultaneous", "cyclic")], [8 / 3, 2])
    assert_allclose(theory.step_limit(two_lines(90), 2, [0.2, 0.8]), 2.5)


@pytest.mark.parametrize("strings", ["cyclic", 2])
def test_a_fixed_step_is_stable_up_to_the_limit_and_no_further(rng, strings):
    C, x0 = esa.hyperplanes(rng.normal(size=(7, 6)), 0), rng.normal(size=6)
    for share, grows in (0.98, False), (1.02, True):
        step = share * theory.step_limit(C, strings)
        run = esa.solve(C, x0, strings, relaxation=step, strict=False, max_iter=600)
        assert (run.measure[-1] > 0) == grows


@pytest.mark.parametrize("shape", [(9, 4), (4, 9)])
@pytest.mark.parametrize(
    ("strings", "rule", "fast"),
    [(3, None, False), (3, "crombez", True), (1, "crombez", False), (1, "cegielski-censor", True)],
)
def test_predict_is_the_flow_at_the_methods_pace(rng, shape, strings, rule, fast):
    C = esa.hyperplanes(rng.normal(size=shape), rng.normal(size=(shape[0], 2)))
    A, b = C.A.toarray(), C.lower
    pace = (theory.step_limit(C, strings) if fast else 1) / strings
    worst = np.array([np.abs(expm(-k * pace * A @ A.T) @ b).max(axis=0) for k in range(5)])
    assert_allclose(theory.predict(C, strings, rule, 4), np.log10(worst / worst[0]), atol=1e-9)


def test_predict_is_shaped_like_the_measure(system):
    C = esa.hyperplanes(*system[:2])
    long = theory.predict(C, "simultaneous", "tau", 1200)
    assert long.shape == (1201,) and long[0] == 0 and -16 < long[-1] < -14
    assert (theory.predict(esa.hyperplanes(system[0], 0), max_iter=1) == -np.inf).all()
    for rule in "tau", lambda step: 1:
        with pytest.raises(theory.Unavailable, match="pace"):
            theory.predict(C, 3, rule)


def test_figure_3_is_predicted():
    images = np.array(list(read_image_folder(example("images"), 32)[0].values()))
    C = section5.radon_problems(images, section5.half_turn(20))
    for name, how in esa.paper_methods(C).items():
        run = esa.solve(C, **how, max_iter=500, tol=0)
        miss = (theory.predict(C, **how) - run.measure)[500].mean()
        assert abs(miss) < (0.3 if name in section5.SENSITIVE else 0.1), name
