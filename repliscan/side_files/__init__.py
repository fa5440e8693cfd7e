"""Every input other than a study: lists, intervals, genes, catalogs, panels and LD scores."""
