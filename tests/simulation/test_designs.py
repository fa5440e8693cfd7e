import numpy as np
import pandas as pd
import pytest

import repliscan
from repliscan.simulation.causal import CausalScenario
from repliscan.simulation.gwas import GwasDesign, lay_out
from repliscan.simulation.recipe import Recipe
from repliscan.simulation.scenario import Scenario
from repliscan.simulation.study_files import simulate
from tests.panels import write_panel
from tests.support import study_from_z

NULL = (1, 0, 0, 0)


def test_blocks_correlate_positively_within_halves_and_negatively_between():
    z = Scenario("", NULL, (2,), m=400_000, rho=0.2).draw(np.random.default_rng(0)).z
    blocks = z[:, 0].reshape(-1, 100)
    np.testing.assert_allclose(np.corrcoef(blocks[:, [0, 1, 99]].T)[0], [1, 0.2, -0.2], atol=0.05)


def test_gwas_design_has_ld_and_shared_samples():
    z = GwasDesign(NULL, overlap=0.3).draw(np.arange(200_000) // 50, np.random.default_rng(0)).z
    blocks = z[:, 0].reshape(-1, 50)
    np.testing.assert_allclose(np.corrcoef(blocks[:, :3].T)[0], [1, 0.93, 0.93**2], atol=0.02)
    np.testing.assert_allclose(np.cov(z.T), [[1, 0.3], [0.3, 1]], atol=0.05)


@pytest.mark.parametrize("m", [1, 777, 3_000_000])
def test_positions_rise_along_each_chromosome(m):
    genome = lay_out(m, 50, np.random.default_rng(0))
    assert (np.diff(genome.chrom * 10**9 + genome.pos) > 0).all()


@pytest.mark.parametrize(
    ("design", "n"), [("gwas", 4), ("ld", 2), ("independent", 2), ("three-study", 3)]
)
def test_files_agree_with_their_truth(tmp_path, design, n):
    names = list("abcd"[:n])
    related = {"effect_correlation": 1} if design == "ld" else {}
    simulate(Recipe(design=design, snps=20_000, studies=n, **related), str(tmp_path), names, {})
    hits = repliscan.run([tmp_path / f"{name}.tsv" for name in names], method="joint").hits
    truth = pd.read_csv(tmp_path / "truth.tsv", sep="\t", index_col="snp")
    assert len(hits) > 10
    assert truth.loc[hits.snp, "replicable"].mean() > 0.85
    assert hits.direction.isin(["+" * n, "-" * n]).mean() > 0.85


def test_the_same_seed_gives_the_same_files(tmp_path):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        simulate(Recipe(snps=500, seed=seed), str(tmp_path / folder), ["x", "y"], {})
    a, b, c = ((tmp_path / folder / "y.tsv").read_bytes() for folder in "abc")
    assert a == b != c


def test_related_effects_and_shared_samples_have_the_correlations_asked_for():
    scenario = Scenario("", (0.5, 0, 0, 0.5), (30,), 100_000, True, related=0.6, overlap=-0.3)
    draw = scenario.draw(np.random.default_rng(0))
    is_signal = draw.effect_signs.all(axis=1)
    found = [np.corrcoef(draw.z[rows].T)[0, 1] for rows in (is_signal, ~is_signal)]
    np.testing.assert_allclose(found, [0.6, -0.3], atol=0.02)


@pytest.fixture
def panel(tmp_path):
    rng = np.random.default_rng(0)
    dosages = np.repeat(rng.binomial(2, 0.4, (100, 400)), 10, axis=0)
    dosages = np.where(
        rng.random(dosages.shape) < 0.2, rng.binomial(2, 0.4, dosages.shape), dosages
    )
    return write_panel(tmp_path / "panel", study_from_z(np.zeros(1000)), dosages), dosages


def test_z_has_the_panels_ld(panel):
    prefix, dosages = panel
    z = CausalScenario("", NULL, (1,), 2_000_000, panels=(prefix,)).draw(np.random.default_rng(0)).z
    drawn = np.corrcoef(z[:, 0].reshape(-1, 1000)[:, 5:15].T)
    np.testing.assert_allclose(drawn, np.corrcoef(dosages[5:15]), atol=0.08)


def test_files_drawn_from_a_panel_can_be_analysed_with_it(tmp_path, panel):
    request = Recipe(snps=1000, xi="0.5,0,0,0.5", mu="12", ld_reference=(panel[0],))
    simulate(request, str(tmp_path), ["a", "b"], {})
    hits = repliscan.run([tmp_path / "a.tsv", tmp_path / "b.tsv"], ld_reference=panel[0]).hits
    truth = pd.read_csv(tmp_path / "truth.tsv", sep="\t", index_col="snp")
    assert len(hits) > 20
    assert truth.loc[hits.snp, "replicable"].mean() > 0.85
    assert hits.r2_lead.notna().all()
