"""What a column can be used for. The options import this, so it imports nothing."""

ROLES = (
    *("id", "chrom", "pos", "effect_allele", "other_allele", "beta", "odds_ratio", "se", "z"),
    *("p", "neglog10p", "log10p", "lnp", "frequency", "maf", "n", "info", "test"),
)
P_ROLES = ("p", "neglog10p", "log10p", "lnp")
EFFECT_ROLES = ("beta", "odds_ratio", "z")
