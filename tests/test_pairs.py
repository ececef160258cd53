"""A quick part of the audit of every analysis with every pair of features; see `audit`."""

import itertools

import pytest

from audit import checks
from audit.checks import Audit
from audit.models import FEATURES, PAIRS, draw

#: Between them these seeds have every feature, and each slow check gets one of them.
SEEDS = {
    7: checks.cycles,
    12: checks.fit,
    17: checks.continuation,
    34: checks.stochastic,
    41: checks.outcomes,
    49: checks.outcomes,
    53: checks.evolution,
    55: checks.boundaries,
}


def test_any_66_seeds_in_a_row_have_every_pair_of_features():
    drawn = [draw(seed).features for seed in range(1000, 1000 + len(PAIRS))]
    for pair in itertools.combinations(FEATURES, 2):
        assert any(features.issuperset(pair) for features in drawn)
    assert set().union(*(draw(seed).features for seed in SEEDS)) == set(FEATURES)


@pytest.mark.parametrize("seed", range(2, len(PAIRS), 3))
def test_simulate_agrees_with_scipy_or_a_finer_run(seed):
    assert list(checks.simulate(Audit(seed))) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_the_analyses_agree_with_simulate(seed):
    audit = Audit(seed)
    quick = checks.checks_for(audit)[1:-1]
    assert [fault for check in (*quick, SEEDS[seed]) for fault in check(audit)] == []


@pytest.mark.parametrize("check", [*checks.QUICK, checks.continuation], ids=lambda c: c.__name__)
def test_a_check_fails_if_the_analyses_get_another_model_than_the_judge(check):
    audit = Audit(60)
    # An invader's rate is judged only among residents that the judge's model has too.
    trait = 1 if check is checks.invasion else 0.3
    attack = audit.model.values["a"] * (4 if check is checks.stability else 0.3)
    audit.model = audit.model.with_parameters(a=attack, x=trait)
    assert list(check(audit))
