"""Why reading drops a row, or remarks on one: summary.json's keys, in words after a count."""

REASONS = {
    "other_test": "of other model terms",
    "missing_p": "with no p-value",
    "collapsed": "that stand for collapsed rare variants",
    "flagged": "that the file marks as failed or of low confidence",
    "low_maf": "below --min-maf",
    "low_info": "below --min-info",
    "low_n": "below --min-n",
}
REMARKS = {
    "p_zero_recovered": "with p = 0 recovered from other columns",
    "p_cap_replaced": "with a capped p replaced from its log",
    "p_bound": "with a bound such as <1e-300 taken as p",
    "p_zero_floored": "with p = 0 floored",
    "effect_without_allele": "with no effect allele (name its column with --column effect_allele=, "
    "or give ALT or REF for that of a chr:pos:ref:alt ID)",
    "serial_id": "whose ID is a row number, which is not joined on",
    "unreadable_value": "with text for a MAF, N or INFO, taken as missing",
    "maf_unknown": "with no frequency to filter on",
    "info_unknown": "with no INFO to filter on",
    "n_unknown": "with no N to filter on",
    "id_encoding_guessed": "with an ID read as Windows-1252",
}
