"""Statistics that a format packs into one column."""

from collections.abc import Callable, Container

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from repliscan.arrays import Floats
from repliscan.sumstats.estimates import se_of_interval
from repliscan.tabular.numbers import as_text, to_floats, without_missing
from repliscan.tabular.spans import Cells, as_arrow

VCF_KEYS = {"neglog10p": "LP", "beta": "ES", "se": "SE", "frequency": "AF", "n": "SS", "info": "SI"}


def unpack_vcf(columns: dict[str, Cells], is_wanted: Callable[[str], bool]) -> dict[str, Cells]:
    """GWAS-VCF keeps them in a sample column, in the order that each row's FORMAT gives."""

    def text(role: str) -> pa.Array:
        return as_arrow(as_text(columns[role]))

    keys = text("vcf_format").fill_null("").dictionary_encode()
    layouts = [layout.split(":") for layout in keys.dictionary.to_pylist()]
    sample = text("vcf_sample").fill_null("")
    values = pc.split_pattern(sample, ":")
    offsets = values.offsets.to_numpy()
    # One record with several ALT alleles has several p-values, and no single one stands for it.
    multiallelic = pc.match_substring(sample, ",").to_numpy(zero_copy_only=False)

    def field(key: str) -> pa.Array:
        places = np.array([layout.index(key) if key in layout else -1 for layout in layouts], int)
        place = places[keys.indices.to_numpy()]
        absent = (place < 0) | (place >= np.diff(offsets)) | multiallelic
        return values.values.take(pa.array(offsets[:-1] + place, mask=absent))

    present = {"LP"}.union(*layouts)
    unpacked = columns | {
        role: field(key) for role, key in VCF_KEYS.items() if key in present and is_wanted(role)
    }
    ids = without_missing(text("id"))
    if ids.null_count:
        in_info = pc.extract_regex(text("vcf_info"), r"(?:^|;)RSID=(?P<id>[^;]+)").flatten()[0]
        unpacked["id"] = pc.coalesce(ids, in_info, field("ID"))
    return unpacked


def unpack_htp(columns: dict[str, Cells], overridden: Container[str]) -> dict[str, Cells]:
    """REGENIE's --htp ends with KEY=VALUE pairs, which are exact where Effect is a ratio."""
    pairs = as_arrow(columns["htp_info"])

    def field(key: str) -> Floats:
        found = pc.extract_regex(pairs, rf"(?:^|;){key}=(?P<value>[-+.\deE]*\d)").flatten()[0]
        return to_floats(found)

    def on_beta_scale(role: str) -> Floats:
        values = to_floats(columns[role])
        if "odds_ratio" not in columns:
            return values
        return np.log(np.where(values > 0, values, np.nan))

    def either(first: Floats, second: Floats) -> pa.Array:
        return pa.array(np.where(np.isnan(first), second, first))

    unpacked = {"neglog10p": pa.array(field("LOG10P")), "info": pa.array(field("INFO"))}
    if "lower" in columns and "upper" in columns:
        from_interval = se_of_interval(on_beta_scale("lower"), on_beta_scale("upper"))
        unpacked["se"] = either(field("REGENIE_SE"), from_interval)
    if "odds_ratio" in columns and "odds_ratio" not in overridden:
        unpacked["beta"] = either(field("REGENIE_BETA"), on_beta_scale("odds_ratio"))
    return unpacked | columns
