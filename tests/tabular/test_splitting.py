"""The fast splitter agrees with the plain one, and steps over what is no row."""

import re
import subprocess
import sys

import numpy as np
import pytest

from repliscan.tabular.layout import PADDED, Expected
from repliscan.tabular.lines import LineError
from repliscan.tabular.numbers import to_floats
from repliscan.tabular.sniffer import find_layout
from repliscan.tabular.source import Source
from repliscan.tabular.splitting import count_lines, split_block

SEPARATORS = ["\t", ",", " ", "  "]


def layout_of(separator):
    lines = [separator.join(cells) for cells in (["name", "x", "y"], ["a", "1", "2"])]
    layout = find_layout("table", lines, Expected({"name", "x", "y"}.__contains__))
    assert layout.separator == (PADDED if separator == "  " else separator)
    return layout


def split(lines, layout):
    block = ("\n".join(lines) + "\n").encode()
    return block, split_block(block, count_lines(block), layout)


@pytest.mark.parametrize("separator", SEPARATORS)
def test_it_agrees_with_the_plain_reader_or_declines(separator):
    rng, layout, answered = np.random.default_rng(1), layout_of(separator), 0
    cells = ["a", "12", "name2", "#NA", '"q"', f'"p{separator}q"', 'x"y', '"', "", "é", "# note"]
    weights = np.array([9, 9, 2, 1, 3, 1, 0.2, 0.2, 1, 1, 0.5])
    for _ in range(400):
        lines = [
            separator.join(rng.choice(cells, width, p=weights / weights.sum()))
            if width < 5
            else separator.join(["name", "x", "y"])
            for width in rng.choice([3, 0, 2, 4, 5], 4, p=[0.8, 0.06, 0.02, 0.02, 0.1])
        ]
        lines = [re.sub(r"^\t+#", "#", line) for line in lines]
        block, grid = split([line + "\r" * rng.integers(2) for line in lines], layout)
        if grid:
            answered += 1
            try:
                expected, numbers = layout.columns(block, [0, 1, 2])
            except LineError:
                pytest.fail(f"only the fast splitter accepts {block!r}")
            assert grid.lines.tolist() == numbers, block
            for k, column in grid.columns([0, 1, 2]).items():
                found = [cell.strip() for cell in column.strings().to_pylist()]
                assert found == expected[k].to_pylist(), block
    assert answered > 100


@pytest.mark.parametrize("separator", SEPARATORS)
@pytest.mark.parametrize("extra", ["# chunk 2", "#a 1 2", "name x y", '"name" "x" "y"', ""])
def test_concatenated_chunks_stay_on_the_fast_path(separator, extra):
    lines = [line.replace(" ", separator) for line in ("a 1 2", extra, "b NA 4")]
    _, grid = split(lines, layout_of(separator))
    assert grid.lines.tolist() == [0, 2]
    np.testing.assert_array_equal(to_floats(grid.columns([1])[1]), [1, np.nan])


def test_zstd_with_the_largest_window_is_read(tmp_path):
    # A frame that declares a 2 GiB window, and holds one raw block.
    frame = bytes.fromhex("28b52ffd00") + bytes([(31 - 10) << 3, 5 << 3 | 1, 0, 0]) + b"table"
    (tmp_path / "long").write_bytes(frame * 2)
    with Source(str(tmp_path / "long")) as source:
        assert source.read(99) == b"tabletable"


def test_reading_tables_needs_no_genetics():
    code = (
        "import sys, repliscan.tabular.frames, repliscan.tabular.patterns;"
        "sys.exit(any(name.startswith('repliscan.sumstats') for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
