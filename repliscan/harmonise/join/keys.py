"""The key on which each row is joined: its ID, its site, or the ID that another study gives it."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from repliscan.arrays import Bools, Ints, Keys, slices
from repliscan.genome.identifiers import SITE, TEXT, mix, site_keys
from repliscan.harmonise.alleles.lookup import Lookup, names_alt
from repliscan.harmonise.join.agreement import Agreement
from repliscan.sumstats.study import Study
from repliscan.threads import map_threads

_SAMPLE = 30_000


def sites_of(study: Study, rows: Ints | slice = slice(None)) -> Keys:
    return site_keys(study.lexicon.chromosomes.names, study.chrom[rows], study.pos[rows])


def is_name(keys: Keys) -> Bools:
    """An ID that says more than the site does."""
    return (keys >= TEXT) | ((keys > 0) & (keys < SITE))


def unnamed_rows(study: Study) -> Ints:
    """Those with a position, and no ID or one that only spells a site."""
    if not study.has_positions or (study.key.min() > 0 and study.key.max() < SITE):
        return np.zeros(0, np.intp)
    return np.flatnonzero(~is_name(study.key) & (study.pos > 0) & (study.chrom > 0))


def with_keys(study: Study, rows: Ints, keys: Keys, are_sites: bool) -> Study:
    """New IDs for some rows: rsIDs, or the keys of their sites, which are then spelled out."""
    key, is_new = study.key.copy(), np.full(len(study), not study.has_ids)
    key[rows], is_new[rows] = keys, True
    chunks, start = [], 0
    for chunk in study.id_text.chunks:
        part, start = slice(start, start + len(chunk)), start + len(chunk)
        if is_new[part].any() and (are_sites or chunk.null_count < len(chunk)):
            text = study.site_names(np.arange(part.start, part.stop)) if are_sites else None
            chunk = pc.if_else(is_new[part], text, chunk)
        chunks.append(chunk)
    return replace(study, key=key, id_text=pa.chunked_array(chunks, pa.string()))


def id_keys(studies: list[Study], threads: int) -> list[Keys]:
    """An unnamed row falls back on its site and alleles, where the studies are on one build."""
    placed = [study for study in studies if study.has_positions]
    donors = [study for study in placed if _has_names(study)]
    keys = [study.key for study in studies]
    if not donors and all(study.key.all() for study in placed):
        return keys
    unnamed = [unnamed_rows(study) for study in studies]
    if not any(map(len, unnamed)) or not _are_on_one_build(placed, threads):
        return keys
    for j, (study, rows) in enumerate(zip(studies, unnamed, strict=True)):
        if len(rows):
            keys[j] = study.key.copy()
            keys[j][rows] = sites = sites_of(study, rows)
            lookup = Lookup(study, rows, sites)
            for donor in donors:
                if donor is not study:
                    _borrow(lookup, donor, threads)
            named, names = lookup.settled()
            keys[j][named] = names
    return keys


def _has_names(study: Study) -> bool:
    return any(is_name(study.key[part]).any() for part in slices(len(study)))


def _borrow(lookup: Lookup, donor: Study, threads: int) -> None:
    def offer(part: slice) -> None:
        entries, places = lookup.find(sites_of(donor, part) * is_name(donor.key[part]))
        rows = entries + part.start
        pair = donor.effect_allele[rows], donor.other_allele[rows]
        lookup.offer(places, donor.key[rows], pair, donor.lexicon.alleles, names_alt(donor))

    map_threads(offer, slices(len(donor)), threads)


def _are_on_one_build(studies: list[Study], threads: int) -> bool:
    """By the positions of the IDs that they share; failing any, by what their files state."""
    if len(studies) < 2:
        return False
    # Chosen by the key itself, so that the samples of two studies meet.
    limit = np.uint64((2**64 - 1) // (min(map(len, studies)) // _SAMPLE + 1))

    def sample(study: Study) -> Ints:
        chosen = [mix(study.key[part]) - np.uint64(1) < limit for part in slices(len(study))]
        return np.flatnonzero(np.concatenate(chosen))

    first, (first_rows, *others) = studies[0], map_threads(sample, studies, threads)
    for study, rows in zip(studies[1:], others, strict=True):
        shared, a, b = np.intersect1d(first.key[first_rows], study.key[rows], return_indices=True)
        if (names := is_name(shared)).any():
            agrees = Agreement.of(
                first, first_rows[a[names]], study, rows[b[names]]
            ).has_equal_sites
        elif len(shared):  # IDs that spell a site can meet by chance, which only alleles tell
            pair = Agreement.of(first, first_rows[a], study, rows[b])
            agrees = pair.has_equal_sites and not pair.share_clashing
        else:
            agrees = (
                bool(first.provenance.build) and first.provenance.build == study.provenance.build
            )
        if not agrees:
            return False
    return True
