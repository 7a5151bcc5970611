"""The experiments behind notebooks 01, 04 and 05."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skimage.io
import skimage.transform
from IPython.display import DisplayHandle
from numpy.testing import assert_allclose, assert_array_equal

import esa_core as esa
from esa_suite.files import read_image_folder
from esa_suite.files.images import square
from esa_suite.report import plots
from esa_suite.report.output import png
from esa_suite.studies import section5, sensitivity


def test_the_papers_photographs_give_the_independent_values(reference):
    expected = {  # at k = 10, 100 and 500, from an independent implementation
        "simultaneous": [-0.138, -0.767, -1.176],
        "simultaneous σ₁": [-1.145, -2.329, -2.880],
        "cyclic": [-1.778, -3.208, -3.531],
        "cyclic σ₂": [-2.351, -3.103, -3.47],
        "strings": [-0.710, -1.386, -2.379],
        "strings σ₃": [-1.099, -2.426, -2.991],
        "strings σ₄": [-1.179, -2.51, -3.13],
    }
    spread = {"cyclic σ₂": [1e-3, 1e-3, 0.08], "strings σ₄": [1e-3, 0.05, 0.08]}
    images = np.array(list(read_image_folder(reference / "testimages", 32)[0].values()))
    C = section5.radon_problems(images, section5.half_turn(20))
    ends, errors = {}, {}
    for name, how in esa.paper_methods(C).items():
        run = esa.solve(C, **how, max_iter=500, tol=0)
        ends[name] = section5.late(run.measure).mean()
        errors[name] = section5.relative_errors(run.x, images)[9]
        mean = run.measure.mean(axis=1)[[10, 100, 500]]
        assert (np.abs(mean - expected[name]) <= spread.get(name, 1e-3)).all(), (name, mean)
    # As the README and the report say, only e) fails, and that narrowly.
    found = section5.observations(ends, errors, section5.flat_errors(images)[9])
    assert list(found.verdict) == ["holds"] * 7 + ["fails"] and found.measured.iloc[-1] > 1.45


def test_sizes_above_32_have_real_detail(inputs):
    large, small = (section5.load_images(None, size, inputs.report)[1] for size in (48, 32))
    assert_allclose(
        [square(image, 16) for image in large],
        [square(image, 16) for image in small],
        atol=1.001 / 255,
    )
    enlarged = np.array([square(image, 48) for image in small])
    assert np.linalg.norm(np.diff(large)) > 1.15 * np.linalg.norm(np.diff(enlarged))


def test_each_choice_of_the_sensitivity_study_is_what_it_says(rng):
    image = rng.random((12, 12))
    assert_array_equal(sensitivity.resized(image, 4, "sampled"), image[1::3, 1::3])
    assert_array_equal(sensitivity.resized(image, 4, "close-up"), image[4:8, 4:8])
    assert 0 < np.abs(sensitivity.resized(image, 4, "bicubic") - square(image, 4)).max() < 0.1
    C = section5.radon_problems(image[None], np.array([0, 33.0]), model="skimage")
    data = skimage.transform.radon(image, [0, 33], circle=False).T.ravel()
    assert_allclose((C.lower * C.norms).ravel(), data[data > 1e-9])
    grey = sensitivity.Setting(size=4, iterations=1, start="grey")
    assert sensitivity.run((grey, "cyclic"), np.full((1, 4, 4), 0.5)).error[-1] < 1e-12


def test_a_short_run_has_the_error_after_every_step(rng):
    images = rng.random((2, 6, 6))
    setting = sensitivity.Setting(size=6, angles=4, iterations=9)
    longer = sensitivity.run((setting, "strings σ₃"), images)
    shorter = sensitivity.run((replace(setting, iterations=4), "strings σ₃"), images)
    assert len(longer.error) == 9
    assert_array_equal(shorter.error, longer.error[:4])


def test_the_sliders_cell_runs_on_its_own(monkeypatch):
    shown = []
    for name in "display", "update":
        monkeypatch.setattr(DisplayHandle, name, lambda _, still, **__: shown.append(still))
    notebook = Path(__file__).parents[3] / "notebooks/01_string_averaging.ipynb"
    sources = ("".join(cell["source"]) for cell in json.loads(notebook.read_bytes())["cells"])
    names = {}
    exec(next(source for source in sources if "explorer(" in source), names)
    names["sliders"].children[0].value = 60
    before, after = shown
    assert after["image/png"] != before["image/png"]


def test_only_a_short_logarithmic_axis_keeps_its_minor_ticks():
    figure, ax = plots.subplots(height=1.5, width=2)
    ax.loglog([2, 6], [1e-4, 1])
    png(figure)
    assert any(label.get_text() for label in ax.get_xticklabels(minor=True))
    assert not len(ax.get_yticks(minor=True))


def test_a_variation_names_what_it_changes_and_nothing_else():
    assert section5.variation(angles=list(np.linspace(0, 180, 20)), strings=84, noise=1e-15) == ""
    assert section5.variation(angles=list(range(0, 180, 9))) == "other angles"
    assert section5.variation(iterations=1, size=16, angles=8) == (
        "1 iteration in place of 500, 16×16 pixels in place of 32×32 and 8 angles in place of 20"
    )


def test_an_interrupt_stops_the_runs_that_are_under_way(rng, monkeypatch):
    made, solve = [], sensitivity.solve

    def recorded(*arguments, **options):
        made.append(solve(*arguments, **options))
        return made[-1]

    def interrupt(message):
        if message.startswith("1 of 2 "):
            raise KeyboardInterrupt

    monkeypatch.setattr(sensitivity, "solve", recorded)
    short = sensitivity.Setting(size=8, angles=9, iterations=50, noise=0.1)
    jobs = [(short, "cyclic"), (replace(short, iterations=10**5), "cyclic")]
    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(2) as threads:
        sensitivity.run_all(jobs, rng.random((2, 8, 8)), threads, interrupt)
    assert [run.status for run in made] in (["max_iter", "stopped"], ["max_iter"])


def test_a_count_of_angles_and_a_model_as_people_write_them(rng):
    assert_array_equal(section5.half_turn(np.int64(20)), np.linspace(0, 180, 20))
    image, angles = rng.random((1, 4, 4)), np.array([30.0])
    usual, shouted = (section5.radon_problems(image, angles, model=m) for m in ("matlab", "MATLAB"))
    assert_array_equal(usual.lower, shouted.lower)
    with pytest.raises(ValueError, match="model must be 'matlab' or 'skimage', not 'astra'"):
        section5.radon_problems(image, angles, model="astra")


def test_additive_noise_has_one_size_on_every_ray():
    images, angles = np.ones((400, 32, 32)), section5.half_turn(20)
    exact, noisy, trimmed = (
        section5.radon_problems(images, angles, noise, additive=True, grazing=grazing)
        for noise, grazing in [(0, True), (0.01, True), (0.01, False)]
    )
    data = exact.lower * exact.norms
    spread = (noisy.lower * noisy.norms - data).std(axis=1)
    assert_allclose(spread, 0.01 * np.sqrt((data**2).mean()), rtol=0.15)  # 4 deviations of it
    assert len(noisy) - len(trimmed) == 29
    assert_array_equal(trimmed.lower, noisy.lower[noisy.norms[:, 0] > 0.429])


@pytest.mark.parametrize(
    ("grazing", "expected"),
    [(True, [(0.33, 0.34), (0.48, 0.64), (0.79, 1.0)]), (False, [(0.14, 0.15), (0.12,), (0.14,)])],
)
def test_additive_noise_on_the_papers_photographs(reference, grazing, expected):
    """The least median error of a typical seed is within an independent prototype's range."""
    images = np.array(list(read_image_folder(reference / "testimages", 32)[0].values()))
    setting = sensitivity.Setting(noise=0.01, additive=True, grazing=grazing)
    lengths = {"simultaneous": 500, "simultaneous σ₁": 40, "cyclic": 10}  # past the least error
    for (method, iterations), ends in zip(lengths.items(), expected, strict=True):
        jobs = [(replace(setting, seed=seed, iterations=iterations), method) for seed in range(3)]
        least = [np.median(sensitivity.run(job, images).error, axis=1).min() for job in jobs]
        assert min(ends) <= round(np.median(least), 2) <= max(ends), method


def test_weights_by_squared_length_give_landwebers_step(rng):
    image = rng.random((1, 4, 4))
    setting = sensitivity.Setting(size=4, angles=3, iterations=1, weighted=True)
    R = esa.radon_matrix((4, 4), [0, 90, 180]).toarray()
    step = R.T @ R @ image.ravel() / (R**2).sum()
    found = sensitivity.run((setting, "simultaneous"), image).error
    assert_allclose(found[0], section5.relative_errors(step[:, None], image))
