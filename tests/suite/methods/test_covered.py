"""The verdict on Theorem 4.1 says no more than was checked."""

from dataclasses import replace

import numpy as np
import pytest

import esa_core as esa
from esa_suite.methods import comparison, coverage
from esa_suite.methods.findings import Findings
from esa_suite.methods.hypotheses import Seen, Watch
from esa_suite.methods.loading import own_methods
from esa_suite.methods.runs import Trial
from esa_suite.studies.collection import Instance
from esa_suite.studies.families import ill_conditioned, random_family

IMAGES = np.random.default_rng(0).random((1, 4, 4))
PLANES = Instance("planes", esa.hyperplanes(ill_conditioned(12, 5, 10, 0), 0), np.ones(5))


def methods(C):
    rows = np.arange(len(C))
    rng = np.random.default_rng(0)

    def to_and_fro(k):
        return [rows[::-1] if k % 2 else rows]

    def halfway(step):
        return (1 + step.tau) / 2

    def parrot(step):
        raise ValueError("the control promises that σ is outside the proven range")

    return {
        "plain": {},
        "a rule for σ": {"extrapolation": halfway},
        "blocks": {"strings": esa.blocks_in_turn(C, 3)},
        "declared": {"strings": esa.Control(to_and_fro, s=1, omega=1, m=len(C))},
        "memory": {"memory": 3},
        "smoothed": {"strings": 4, "memory": 3, "smoothing": True},
        "fits some": {"strings": 13},
        "stalls": {"relaxation": lambda k: 0.5 / (k + 1) ** 2},
        "fading weight": {"strings": 2, "weights": lambda k: [1 / (k + 2), 1 - 1 / (k + 2)]},
        "unchecked σ": {"extrapolation": halfway, "strict": False},
        "to and fro": {"strings": to_and_fro},
        "only s": {"strings": esa.Control(to_and_fro, s=1)},
        "too short an m": {"strings": esa.Control(to_and_fro, s=1, omega=1, m=2)},
        "too large an omega": {"strings": esa.Control(lambda k: 4, s=1, omega=0.5, m=len(C))},
        "σ₄, relaxed": {
            "strings": esa.Control(to_and_fro, s=1, omega=1, m=len(C)),
            "extrapolation": "nikazad-mirzapour",
            "relaxation": 1.2,
        },
        "skips one": {"strings": lambda k: [rows[1:]]},
        "raises later": {"extrapolation": lambda step: 1 / (len(step.x) != 5 or step.k < 3)},
        "broken promise": {"strings": esa.Control(lambda k: [rng.permutation(rows)[::2]], s=3)},
        "far, with no s": {"strings": to_and_fro, "relaxation": 1.5, "strict": False},
        "greedy": {"strings": esa.most_violated()},
        "negative σ": {"extrapolation": lambda step: -0.5},
        "no weight": {"strings": 2, "weights": lambda k: [0, 1] if k == 3 else [0.5, 0.5]},
        "weighted shuffle": {"strings": esa.reshuffled(C, 2), "weights": [0.3, 0.7]},
        "parrot": {"extrapolation": parrot},
    }


@pytest.fixture(scope="module")
def study():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(comparison.collection, "LIMIT", 20)
        mine = own_methods(methods, [PLANES.constraints])
        radon = comparison.on_radon(mine, IMAGES, 10)
        others = comparison.on_collection(mine, [PLANES])
    theorem = coverage.examine({}, [])
    return {name: Findings(name, radon, others, theorem) for name in mine}


@pytest.mark.parametrize(
    ("name", "covered", "phrases"),
    [
        ("plain", "yes", ["held in all 2 runs", "however long they go on"]),
        ("a rule for σ", "yes", []),
        ("blocks", "yes", []),
        ("declared", "yes", ["provided that its Control"]),
        ("memory", "yes", ["notebook 06"]),
        ("fits some", "yes", []),
        ("stalls", "unknown", ["least λ was 0.0013,", "show that λ stays away from 0"]),  # ½/20²
        ("fading weight", "unknown", ["ω was 0.0", "the weights stay away from 0"]),
        ("unchecked σ", "unknown", ["show that σ stays"]),
        ("to and fro", "unknown", ["s was 1.", "`Control(…, s=1)` declares it", "`omega` and `m`"]),
        ("only s", "unknown", ["`omega` and `m`"]),
        ("too short an m", "unknown", ["correct `omega` or `m`"]),
        ("too large an omega", "unknown", ["ω was 0.25", "correct `omega` or `m`"]),
        ("σ₄, relaxed", "unknown", ["Remark 4.4", "take λ ≤ 1"]),
        ("skips one", "unknown", ["s was at least", "suggest no s"]),
        ("raises later", "unknown", ["raised an error"]),
        ("broken promise", "no", ["promises s = 3, but steps 0 to 2 left out"]),
        ("far, with no s", "no", ["λ reaches 1.5"]),
        ("greedy", "no", ["may wait for ever"]),
        ("negative σ", "no", ["must be at least 0"]),
        ("no weight", "no", ["at step 3, weights must all be positive"]),
        ("weighted shuffle", "yes", []),
        ("parrot", "unknown", []),
    ],
)
def test_the_verdict_and_what_is_left_to_show(study, name, covered, phrases):
    found = study[name]
    table = coverage.verdicts([*found.radon.trials, *found.others.trials]).set_index("method")
    assert table.covered[name] == covered and bool(table["why not"][name]) == (covered != "yes")
    said = found.headline() + found.details()
    assert [phrase for phrase in phrases if phrase not in said] == []
    assert ("covers all its runs" in said) == (covered == "yes")
    assert ("does not cover" in said) == (covered == "no")
    assert ("is unknown" in said) == (covered == "unknown")


@pytest.mark.parametrize(
    ("name", "conditions"),
    [
        ("plain", []),
        ("a rule for σ", ["as long as its σ stays"]),
        ("declared", ["declares the truth"]),
        ("memory", ["extended to memory"]),
        ("smoothed", ["extended to memory", "before they are averaged"]),
    ],
)
def test_a_yes_carries_its_conditions(study, name, conditions):
    table = coverage.verdicts(study[name].others.trials).set_index("method")
    for said in study[name].headline(), table.conditions[name]:
        assert all(condition in said for condition in conditions)
    assert ("however long" in study[name].headline()) == (not conditions)
    assert bool(table.conditions[name]) == bool(conditions) and not table.conditions["unchecked σ"]


def test_strings_with_no_declared_s_get_no_yes():
    control = esa.Control(lambda k: "cyclic", omega=1, m=12)
    watch = Watch({"strings": control}, np.ones(12, bool))
    run = esa.solve(PLANES.constraints, PLANES.x0, **watch.arguments, max_iter=3)
    assert run.steady and watch.judge(run)[1].doubts == ("a declared s",)


def test_a_rule_for_sigma_that_is_not_known_gets_no_verdict():
    run = esa.solve(PLANES.constraints, PLANES.x0, max_iter=3)
    with pytest.raises(ValueError, match="not known for the rule 'new'"):
        Watch({}, np.ones(12, bool)).judge(replace(run, extrapolation="new"))


def test_the_s_to_declare_is_the_largest_that_any_run_showed():
    trials = [Trial("m", "planes", seen=Seen(s=s, served=s - 1)) for s in (3, 9, 5)]
    assert coverage.verdict(trials).seen[2:4] == (9, 8)


def test_a_hypothesis_that_only_a_second_run_breaks_is_broken():
    first = comparison.radon_instances(IMAGES)[0].constraints

    def fickle(C):
        return {"m": {"relaxation": 1 if np.array_equal(C.lower, first.lower) else 3}}

    radon = comparison.on_radon(own_methods(fickle, [first]), IMAGES, 2)
    found = coverage.verdict(radon.trials)
    assert (found.runs, found.covered, found.seen.broken) == (1, "no", "lambda_max")


def test_the_test_problems_alone_give_the_same_verdicts():
    family = random_family("balls", 0, samples=1, count=6)
    mine = own_methods(methods, [family.constraints])
    expected = {"plain": "yes", "to and fro": "unknown", "broken promise": "no"}
    trials = coverage.examine({name: mine[name] for name in expected}, [family]).trials
    assert list(coverage.verdicts(trials).covered) == list(expected.values())


@pytest.mark.parametrize(
    ("turns", "s"),
    [
        ([[0, 2, 3]] * 4, 1),
        ([[0], [2], [3]] * 3, 3),
        ([[0, 2, 3], [0, 2], [0, 2], [0, 2], [0, 2, 3], [0, 2, 3]], 4),
        ([[0, 2], [0, 2], [0, 2, 3]], 3),
        ([[0, 2, 3], [0], [0], [0], [0], [0, 1]], 6),  # nothing waits for the empty row
    ],
)
def test_the_s_that_is_seen_is_the_least_that_could_be_declared(turns, s):
    C = esa.hyperplanes([[1, 0], [0, 0], [1, 1], [1, 2]], 0)
    options = {"x0": [1, 1], "relaxation": 0.5, "max_iter": len(turns)}
    watch = Watch({"strings": lambda k: [turns[k]]}, np.array([True, False, True, True]))
    assert watch.judge(esa.solve(C, **watch.arguments, **options))[1].s == s
    esa.solve(C, strings=esa.Control(lambda k: [turns[k]], s=s), **options)
    if s > 1:
        with pytest.raises(ValueError, match="promises"):
            esa.solve(C, strings=esa.Control(lambda k: [turns[k]], s=s - 1), **options)
