"""Notebook 12's comparison is fair, survives any method, and says what happened."""

from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import esa_core as esa
from esa_core.methods import METHODS
from esa_suite import theory
from esa_suite.files import read_image_folder
from esa_suite.methods import comparison, coverage, runs
from esa_suite.methods.findings import Findings, overview
from esa_suite.methods.loading import own_methods
from esa_suite.pipeline.parameters import cells
from esa_suite.studies import section5
from esa_suite.studies.collection import Instance
from esa_suite.studies.families import ill_conditioned, random_family

NOTEBOOK = Path(__file__).parents[3] / "notebooks/12_your_method.ipynb"
IMAGES = np.random.default_rng(0).random((2, 6, 6))
AXES = Instance("axes", esa.hyperplanes(np.eye(4), 0), np.ones(4))
DISCS = Instance("discs", [esa.Ball([0, 1], 1.1), esa.Ball([0, -1], 1.1)], np.full(2, 9.0))
SWEEPS = 10


def at_five(state):
    return state.k == 5


def methods(C):
    count = len(C)
    directions = []

    def remembers(step):
        assert step.k == len(directions)  # no other run or problem shares this state
        directions.append(step.d)
        return 1

    found = {
        "cyclic": {"extrapolation": remembers},
        "own start": {"x0": 1},
        "stops itself": {"strings": esa.blocks_in_turn(C, 2, "cyclic"), "callback": at_five},
        "halves": {"strings": esa.blocks_in_turn(C, 2, "cyclic")},
        "at half price": {"cost": 0.5},
        "free": {"cost": 0},
        "nearly free": {"cost": 1e-5},
        "one by one": {"strings": esa.blocks_in_turn(C, count)},
        "raises": {"extrapolation": lambda step: 1 / 0},
        "refused": {"extrapolation": lambda step: 1.5 * step.tau},
        "far": {"strings": count, "extrapolation": lambda step: 1.5 * step.tau, "strict": False},
        "diverges": {"strings": count, "extrapolation": "tau", "relaxation": 9, "strict": False},
        "pushed away": {"strings": count, "perturbation": lambda k, x: -1e15 * (x + 1)},
    }
    return found | ({"$curved_only": {}} if isinstance(C, list) else {})


@pytest.fixture(scope="module")
def study():
    mine = own_methods(methods, [AXES.constraints, DISCS.constraints])
    radon = comparison.on_radon(mine, IMAGES, SWEEPS)
    others = comparison.on_collection(mine, [AXES, DISCS])
    theorem = coverage.examine(mine, [random_family("hyperplanes", 0, samples=1)])
    return {name: Findings(name, radon, others, theorem) for name in mine}


def test_the_same_projections_get_the_same_curve_however_they_are_grouped(study):
    radon, others = study["halves"].radon, study["halves"].others
    for name in "cyclic (yours)", "halves":
        assert_allclose(radon.curves[name], radon.curves["cyclic"], atol=1e-9)
    for name in "cyclic (yours)", "halves", "one by one":
        assert others.sweeps[name].equals(others.sweeps["cyclic"])
        assert radon.against_the_paper().set_index(["method", "against"]).lead[
            name, "cyclic"
        ] == pytest.approx(0, abs=1e-9)
    count = len(comparison.radon_instances(IMAGES)[0].constraints)
    assert radon.reach("one by one") == comparison.MOST_ITERATIONS * SWEEPS // count < SWEEPS


def test_a_run_that_its_callback_stops_stays_at_its_last_point(study):
    curves = study["halves"].radon.curves
    assert_allclose(curves["stops itself"][:3], curves["cyclic"][:3], atol=1e-9)
    assert curves["stops itself"][3:].nunique(dropna=False) == 1


def test_no_method_can_change_the_problems_of_another():
    def harmless(C):
        return {"first": {}, "next": {"relaxation": 0.5}}

    def meddling(C):
        if isinstance(C, list):
            C.pop().center[:] = 7
        else:
            C.upper[:] += 1
            C.A.data[::2] = 1
        return harmless(C)

    def results(methods):
        problems = deepcopy([AXES, DISCS])
        family = random_family("balls", 0, samples=1)
        mine = own_methods(methods, [problem.constraints for problem in [*problems, family]])
        yield comparison.on_radon(mine, IMAGES, 3).curves
        yield comparison.on_collection(mine, problems).sweeps
        yield coverage.examine(mine, [family]).rates

    assert all(map(pd.DataFrame.equals, results(harmless), results(meddling)))


def test_strings_that_grow_late_pay_for_every_projection():
    def growing(C):
        rows = np.arange(len(C))
        parts = np.array_split(rows, 10)  # the first 50 iterations are five sweeps

        def choose(k):
            return [parts[k % 10] if k < 50 else np.tile(rows, 2)]

        return {"m": {"strings": esa.Control(choose, s=10), "callback": id}}

    slow = Instance("slow", esa.hyperplanes(ill_conditioned(20, 9, 20, 0), 0), np.ones(9))
    mine = own_methods(growing, [slow.constraints])
    radon, others = comparison.on_radon(mine, IMAGES, 25), comparison.on_collection(mine, [slow])
    assert_allclose(radon.curves.m[[5, 24, 25]], radon.curves.cyclic[[5, 5, 25]], atol=1e-9)
    # Fifty iterations of a tenth of a sweep, and then 200 of two sweeps.
    assert radon.trials[0].mean_cost == pytest.approx((50 * 0.1 + 200 * 2) / 250)
    assert 5 < others.sweeps.cyclic.item() <= others.sweeps.m.item()
    said = Findings("m", radon, others, coverage.examine({}, [])).headline()
    assert "work inside its callback is not counted" in said


def test_a_declared_cost_replaces_the_counted_one_and_tables_say_so(study):
    radon, others = study["halves"].radon, study["halves"].others
    assert_allclose(radon.curves["at half price"][:6], radon.curves["cyclic"][::2], atol=1e-9)
    assert others.sweeps["at half price"].equals(np.ceil(others.sweeps["cyclic"] / 2))
    for table in others.sweeps.T.rename_axis("method"), others.against_the_paper():
        marked = comparison.with_costs(table, others.trials).reset_index()
        assert set(marked.query("cost == 'declared'").method) == {"at half price", "nearly free"}
        assert comparison.with_costs(table, others.trials[:1]) is table


@pytest.mark.parametrize(
    ("strings", "cost"),
    [
        ("simultaneous", 1),
        ([[0, 1, 2, 3], [3, 2]], 1.5),
        (esa.blocks_in_turn(AXES.constraints, 3), 1 / 3),
        (esa.reshuffled(AXES.constraints, 2), 1),
        (lambda k: [[k % 4]], 1 / 4),
        (esa.most_violated(), 1 + 1 / 4),
    ],
)
def test_the_cost_of_an_iteration(strings, cost):
    assert runs.iteration_cost({"strings": strings}, AXES.constraints) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("cyclic (yours)", ["about the same residual as", "ties with *cyclic*", "all held"]),
        ("own start", ["failed on every problem", "start and stop alike, so take out &#39;x0"]),
        ("stops itself", ["ended early on all 2 Radon", "after iteration 5,"]),
        ("halves", ["costs 0.5 sweeps"]),
        ("at half price", ["by the cost that you declared", "costs 0.5 sweeps. We did not check"]),
        ("free", ["failed on every problem", "cost must be at least"]),
        ("nearly free", ["is not compared in Figure 3", "before its first sweep"]),
        ("one by one", ["one** was cut off after 1 of the 10 sweeps", "one string for each sweep"]),
        ("raises", ["failed on every problem", "comparison.py, line ", "ZeroDivisionError"]),
        ("refused", ["pass strict=False"]),
        ("far", ["does not cover", "σ leaves the range", "ρ-SQNE, (3.4)”, at step"]),
        ("diverges", ["diverges in Figure 3", "diverged on all 2 Radon", "λ reaches 9", "ART"]),
        ("pushed away", ["diverges in Figure 3", "perturbed"]),
        ("$curved_only", ["&#36;", "the 1 that it ran on, of our 2", "left out on 1 of the 2"]),
    ],
)
def test_the_findings_say_what_happened(study, name, phrases):
    said = study[name].headline() + study[name].details()
    assert [phrase for phrase in phrases if phrase not in said] == []


def test_it_is_an_error_if_no_method_ran(study):
    runs.require_a_run(study["raises"].others.trials)
    offered = {"typo": {"string": 2}, "ART": {"relaxation": 1.5}}
    mine = own_methods(lambda C: {} if isinstance(C, list) else offered, [AXES.constraints])
    with pytest.raises(ValueError, match="none of your methods ran") as error:
        runs.require_a_run(comparison.on_collection(mine, [DISCS, AXES]).trials)
    _, typo, art = str(error.value).split("\n")
    assert "did you mean 'strings'" in typo and "relaxes the whole sweep" in art


def test_the_tables_say_so_too(study):
    radon, others = study["far"].radon, study["far"].others
    assert set(radon.against_the_paper().query("method == 'diverges'").result) == {"loss"}
    covered = coverage.verdicts(others.trials).set_index("method").covered
    assert list(covered[["halves", "raises", "refused", "far"]]) == ["yes", "unknown", "no", "no"]
    troubles = comparison.troubles({"here": others.trials}).set_index("method")
    assert list(troubles.loc["$curved_only"])[:4] == ["here", "left out", "1 of 2", "axes"]
    assert "halves" not in troubles.index
    assert "nearly free" not in set(radon.against_the_paper().method)
    assert others.sweeps["nearly free"].isna().all()


@pytest.mark.parametrize(
    ("end", "scatter", "result"),
    [
        (-0.04, 0, "tie"),
        (-0.06, 0, "win"),
        (0.06, 0, "loss"),
        (-0.29, 0.1, "tie"),
        (-0.31, 0.1, "win"),
    ],
)
def test_a_lead_within_the_margin_is_a_tie(end, scatter, result):
    curves = pd.DataFrame([dict.fromkeys(METHODS, 0.0) | {"mine": end}])
    radon = comparison.OnRadon(curves, dict.fromkeys(METHODS, 0.0) | {"mine": scatter})
    assert set(radon.against_the_paper().result) == {result}


@pytest.mark.parametrize(
    ("ends", "sentence"),
    [
        ([1, 1, 0.08, 1, 1, 1, 1], "the paper's methods, though only narrowly below *cyclic*."),
        ([-1] * 7, "ends higher than all seven of the paper's methods."),
        (
            [0, 0, -0.08, 0, 1, 1, 1],
            "It ties with *simultaneous*, *simultaneous σ₁* and *cyclic σ₂*. "
            "It ends higher than *cyclic*, though only narrowly.",
        ),
    ],
)
def test_its_place_in_figure_3_is_said_in_sentences(study, ends, sentence):
    curves = pd.DataFrame([dict(zip(METHODS, ends, strict=True)) | {"halves": 0}], dtype=float)
    radon = comparison.OnRadon(curves, dict.fromkeys(curves, 0.0))
    assert replace(study["halves"], radon=radon).details().split("\n")[1].endswith(sentence)


@pytest.mark.parametrize(("lead", "sure"), [(0.01, 1), (0.04, 0), (-0.06, 0), (-0.09, 1)])
def test_a_result_that_chance_could_carry_over_the_margin_is_marked(study, lead, sure):
    curves = pd.DataFrame([dict.fromkeys(METHODS, 1.0) | {"cyclic": lead, "halves": 0.0}])
    radon = comparison.OnRadon(curves, dict.fromkeys(curves, 0.0) | {"halves": 0.01})
    said = replace(study["halves"], radon=radon).details()
    assert ("could change the result against *cyclic*.\n" not in said) == sure


def test_the_numbers_that_nbval_skips(study):
    curves = pd.DataFrame([dict.fromkeys(METHODS, -1.0) | {"strings": -3.0, "halves": -2.0}])
    radon = comparison.OnRadon(curves, dict.fromkeys(curves, 0.0) | {"halves": 0.01})
    rates = [("halves", "a", 0, 9000, 3), ("halves", "b", 0, 400, 2), ("far", "b", 0, 8, 2)]
    theorem = coverage.Coverage(pd.DataFrame(rates, columns=coverage.RATE_COLUMNS), {}, [])
    found = replace(study["halves"], radon=radon, theorem=theorem)
    assert "with ≈10 times the residual of the paper's best method (*strings*)" in found.headline()
    assert "it asks for ≈200 times as many" in found.details()
    theorem.rates["as observed"] *= 150
    assert "it asks for about as many" in found.details()


def test_the_first_finding_has_a_line_for_each_method(study):
    lines = overview(list(study.values()), {"far": "A remark."}).split("\n- ")
    assert len(lines) == 1 + len(study) and "\n" not in "".join(lines)
    assert f"{study['far'].headline()} A remark." in lines
    assert overview([study["far"]]) == study["far"].headline()


def test_a_count_that_a_second_run_reverses_is_a_tie():
    first, second = (
        pd.DataFrame(dict.fromkeys(METHODS, 10.0) | {"mine": counts})
        for counts in ([8, 9, 11, np.inf, np.nan], [9, 12, 10, np.inf, np.nan])
    )
    table = comparison.OnCollection(first, second, []).against_the_paper()
    assert table.iloc[0, 2:].tolist() == [1, 2, 1]


def test_a_run_that_diverges_loses_even_to_one_that_did_not_finish():
    sweeps = pd.DataFrame(np.inf, range(2), [*METHODS, "mine"])
    trials = [runs.Trial("mine", "", outcome=outcome) for outcome in ("diverged", "ran")]
    table = comparison.OnCollection(sweeps, sweeps, trials).against_the_paper()
    assert table.iloc[0, 2:].tolist() == [0, 1, 1]


def test_usually_is_more_than_half_and_all_seven_is_all(study):
    sweeps = pd.DataFrame(5.0, list("abcd"), list(METHODS))
    sweeps = sweeps.assign(cyclic=[5, 5, 1, 1], halves=[2, 2, 2, 9])
    trials = [runs.Trial("halves", kind, 1.0) for kind in "abcd"]
    found = replace(study["halves"], others=comparison.OnCollection(sweeps, sweeps, trials))
    assert "usually beats 6 of the paper's seven methods, and loses to none" in found.headline()
    assert "all seven at once on 2 of the problems (a; b)" in found.details()


def test_counting_the_cost_does_not_wait_for_a_huge_s():
    asked = []
    control = esa.Control(lambda k: asked.append(k) or [[k % 4]], s=10**6)
    assert runs.iteration_cost({"strings": control}, AXES.constraints) == 1 / 4
    assert len(asked) == 50


def test_a_method_that_amplifies_rounding_is_found_out():
    def erratic(step):
        return 1 + (step.tau - 1) * (abs(step.d.sum()) * 1e18 % 1)

    offered = {"erratic": {"strings": 9, "extrapolation": erratic}, "steady": {"strings": 9}}
    radon = comparison.on_radon(own_methods(lambda C: offered, [None]), IMAGES, SWEEPS)
    assert radon.sensitive == ["erratic"]


def test_the_scatter_is_the_standard_deviation_of_a_mean(rng):
    first, second = rng.normal(size=(2, 10_000))
    assert comparison._scatter(first - second) == pytest.approx(1 / 100, rel=0.03)


def test_a_run_that_is_cut_off_is_not_a_loss(monkeypatch):
    for module in comparison, runs:
        monkeypatch.setattr(module, "MOST_ITERATIONS", 1)
    monkeypatch.setattr(comparison.collection, "LIMIT", 3)
    mine = own_methods(methods, [AXES.constraints])
    found = comparison.on_collection({"one by one": mine["one by one"]}, [AXES])
    assert found.sweeps["one by one"].isna().all() and "cut off" in found.trials[0].message


def test_each_run_is_announced():
    said = []
    mine = own_methods(lambda C: {"m": {}}, [None])
    comparison.on_radon(mine, IMAGES[:1], 2, said.append)
    comparison.on_collection(mine, [AXES], said.append)
    coverage.examine(mine, [random_family("hyperplanes", 0, samples=1)], said.append)
    assert [line.partition(": m, ")[2] for line in said[1:]] == [
        "on picture 1 of 1",
        "again on picture 1",
        "on problem 1 of 1",
        "on hyperplanes",
    ]


def test_the_rates_by_hand():
    # Each step halves the distance to the one line. With κ = ρ = ω = 1 and Θ = 3/4, q is 1/2.
    line = theory.Family("line", esa.hyperplanes([[0, 1]], 0), [0, 0], samples=1)
    mine = own_methods(lambda C: {"half": {"relaxation": 0.5}}, [None])
    rates = coverage.examine(mine, [line]).rates
    assert_allclose(rates.iloc[0, 2:].tolist(), [1 / 2, np.log2(10), 27 / 8])  # 2⁻²⁷ < 10⁻⁸


def test_a_spike_at_the_end_does_not_set_the_observed_rate():
    run = SimpleNamespace(measure=np.array([0, -1, -2, -1.5, -0.5]), nit=4)
    assert coverage._observed(run) == 2


def test_the_notebooks_methods_match_an_independent_prototype(reference):
    (source,) = (c["source"] for c in cells(NOTEBOOK) if "def methods(C):\n" in c["source"])
    exec("".join(source), cell := {})
    halfway = {"halfway": {"strings": 84, "extrapolation": lambda step: (1 + step.tau) / 2}}
    images = np.array(list(read_image_folder(reference / "testimages", 32)[0].values()))
    problems = comparison.radon_instances(images)
    mine = own_methods(lambda C: cell["methods"](C) | halfway, [problems[0].constraints])
    expected = {
        "halfway": (-1.123, 1e-3, -2.974, 1e-3),
        "damped σ₄": (-1.34, 5e-3, -3.65, 0.08),  # it amplifies rounding, as σ₄ does
        "inertia": (-0.835, 1e-3, -3.136, 1e-3),
    }
    for name, (early, near, end, about) in expected.items():
        curves = [comparison._curve(name, mine[name], problem, 500, ())[1] for problem in problems]
        curve = np.mean(curves, axis=0)
        assert curve[10] == pytest.approx(early, abs=near)
        assert section5.late(curve) == pytest.approx(end, abs=about)
