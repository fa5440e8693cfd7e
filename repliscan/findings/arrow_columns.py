"""Arrays as columns of a table, in which whatever is unknown is null."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from repliscan.arrays import Floats, Ints
from repliscan.genome.lexicon import Lexicon


def floats(values: Floats) -> pa.Array:
    return pa.array(values, pa.float64(), mask=np.isnan(values))


def locus_names(lexicon: Lexicon, chrom: Ints, start: Ints, end: Ints) -> pa.Array:
    first, last = (pa.array(bound, mask=end == 0).cast(pa.string()) for bound in (start, end))
    return pc.binary_join_element_wise(lexicon.chromosomes.decode(chrom), ":", first, "-", last, "")
