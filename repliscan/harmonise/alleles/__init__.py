"""Turn every study's effects to one allele."""
