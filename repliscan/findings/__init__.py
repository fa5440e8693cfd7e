"""The whole result of a run: hits, loci, annotation and meta-analysis, as objects and tables."""
