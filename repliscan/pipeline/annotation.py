"""Read the annotation files that the options name."""

import os

from repliscan.findings.annotator import Sources
from repliscan.option import as_list
from repliscan.pipeline.naming import as_typed
from repliscan.pipeline.options import Options
from repliscan.side_files.catalog import read_catalog
from repliscan.side_files.tracks import read_cytobands, read_genes


def annotation_sources(options: Options) -> Sources:
    genes, bands, catalog = options.genes, options.cytobands, options.catalog
    return Sources(
        read_genes(os.fspath(genes)) if genes else None,
        read_cytobands(os.fspath(bands)) if bands else None,
        read_catalog(os.fspath(catalog), [as_typed(trait) for trait in as_list(options.traits)])
        if catalog
        else None,
    )
