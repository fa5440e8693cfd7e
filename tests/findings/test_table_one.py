import pandas as pd
import pytest

import repliscan
from tests.plots.support import with_a_weak_lead
from tests.support import EAS, EUR, TESTDATA, studies_with_signals


def written(result, folder):
    result.write(folder, text=True, report=False)
    return pd.read_csv(folder / "table1.tsv", sep="\t")


def test_it_is_narrow_and_holds_the_loci_rounded(tmp_path):
    result = repliscan.run([EAS, EUR], level="locus", genes=TESTDATA / "genes.gtf")
    table, loci = written(result, tmp_path), result.loci
    assert len(table.columns) <= 15
    assert list(table.lead_snp) == list(loci.lead_snp)
    assert list(table.gene) == list(loci.nearest_gene)
    for column in ("beta_eur", "se_eas", "p_eur", "locus_qvalue", "frequency_eas"):
        assert list(table[column]) == pytest.approx(
            list(loci[column]), rel=0.05, abs=0, nan_ok=True
        )


def test_a_weak_lead_has_a_note(tmp_path):
    result = with_a_weak_lead()
    notes = written(result, tmp_path).note.fillna("")
    assert list(notes.str.contains("p > 0.05")) == list(result.loci.max_p > 0.05)


def test_a_locus_of_hits_that_fails_per_locus_says_so(tmp_path):
    result = repliscan.run([EAS, EUR])
    fails = written(result, tmp_path).note.fillna("").str.contains("fails per locus")
    assert list(fails) == list(result.loci.locus_qvalue > 0.05)
    assert 0 < fails.sum() < len(fails)


def test_it_stays_narrow_for_many_studies_and_keeps_its_heading_with_no_hits(tmp_path):
    many = written(repliscan.run(studies_with_signals(12), method="maxp"), tmp_path / "many")
    assert len(many.columns) <= 10
    assert set(many.direction.str.len()) == {12}
    none = written(repliscan.run(studies_with_signals(), 1e-90), tmp_path / "none")
    assert (len(none), none.columns[0]) == (0, "lead_snp")


def test_users_text_is_no_formula(tmp_path):
    studies = [study.assign(SNP="=" + study.SNP) for study in studies_with_signals()]
    assert written(repliscan.run(studies), tmp_path).lead_snp.str.startswith("'=").all()


@pytest.mark.parametrize("level", ["snp", "locus", "region"])
def test_every_placed_snp_has_its_enclosing_locus_and_that_locuss_q(level):
    result = repliscan.run([EAS, EUR], level=level)
    variants, loci = result.variants, result.loci.set_index("locus")
    chrom, start, end = variants.enclosing_locus.str.extract(r"(.+):(\d+)-(\d+)").T.to_numpy()
    assert list(chrom) == list(variants.chrom)
    assert variants.pos.between(start.astype(int), end.astype(int)).all()
    assert variants.locus_qvalue.between(0, 1).all()
    by_locus = variants.groupby("enclosing_locus").locus_qvalue
    assert (by_locus.nunique() == 1).all()
    assert list(by_locus.first()[loci.index]) == list(loci.locus_qvalue)
