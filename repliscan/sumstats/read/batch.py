"""Some rows of a study, as compact arrays."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
from numpy.typing import NDArray


@dataclass(frozen=True)
class Batch:
    arrays: dict[str, NDArray[Any]]  # those fields of Study that the rows fill
    id_text: pa.Array
    lines: int  # how much of the input it stands for
    dropped: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    terms: tuple[str, ...] = ()  # some values of the test column
    lost: pa.Table | None = None  # see study.LOST
