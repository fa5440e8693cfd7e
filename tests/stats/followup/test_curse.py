import numpy as np
import pytest

from repliscan.stats.followup.curse import true_sizes
from repliscan.stats.followup.second_study import SecondStudy

THRESHOLD = 5.45


def selected(rng, count, draw_sizes):
    true = draw_sizes(rng, 200 * count)
    z = true + rng.standard_normal(len(true))
    return true[z > THRESHOLD][:count], z[z > THRESHOLD][:count]


@pytest.mark.parametrize(
    ("draw_sizes", "most"),
    [
        (lambda rng, n: np.full(n, 4.5), 0.2),
        (lambda rng, n: rng.exponential(1.5, n), 0.85),
        (lambda rng, n: rng.uniform(8, 40, n), 1.1),
    ],
)
def test_the_correction_lowers_the_error_where_there_is_a_curse_and_is_harmless_elsewhere(
    draw_sizes, most
):
    true, z = selected(np.random.default_rng(0), 1000, draw_sizes)
    corrected = true_sizes(z, THRESHOLD, 10**6).corrected
    assert np.mean((corrected - true) ** 2) < most * np.mean((z - true) ** 2)


def test_a_lone_lead_is_corrected_only_a_little():
    for z in (5.5, 8.0, 60.0):
        assert z - 0.5 < true_sizes(np.array([z]), THRESHOLD, 10**6).corrected[0] < z


def test_leads_that_chance_explains_are_corrected_to_nearly_nothing():
    z = np.random.default_rng(0).standard_normal(10**6)
    assert true_sizes(np.abs(z[np.abs(z) > 3.89]), 3.89, 10**6).corrected.mean() < 1


@pytest.mark.parametrize("overlap", [0, 0.4, -0.4])
def test_power_and_null_p_values_hold_with_shared_samples(overlap):
    rng = np.random.default_rng(0)
    true, z = selected(rng, 4000, lambda rng, n: rng.exponential(1.5, n))
    noise = overlap * (z - true) + np.sqrt(1 - overlap**2) * rng.standard_normal(len(z))
    sizes, ones = true_sizes(z, THRESHOLD, 10**6), np.ones(len(z))
    real = SecondStudy(sizes, 0.3 * true + noise, ones > 0, overlap * ones)
    assert real.is_nominal.mean() == pytest.approx(real.power(0.3 * ones).mean(), abs=0.025)
    null = SecondStudy(sizes, noise, ones > 0, overlap * ones)
    assert np.mean(null.p_values() < 0.05) == pytest.approx(0.05, abs=0.012)
    assert np.mean(noise > 0) == pytest.approx(null.chance_of_same_sign().mean(), abs=0.025)
