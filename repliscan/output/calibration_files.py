"""The outputs of `repliscan calibrate`."""

from typing import Any

import pyarrow as pa

from repliscan.charts.fdr_and_power import calibration_figure, glance_figure
from repliscan.findings.summary import stamp
from repliscan.output.store.publish import Destination
from repliscan.output.tsv import write_tsv


def calibration_destination(folder: str) -> Destination:
    names = ["calibration.parquet", "calibration.tsv", "fdr.svg", "power.svg", "glance.svg"]
    return Destination(folder, "calibration.json", names)


def write_calibration(
    records: list[dict[str, Any]], seed: int, command: str, destination: Destination
) -> None:
    table = pa.Table.from_pylist(records)
    # With nothing replicable there is no power, and Arrow would give those columns no type.
    types = {f.name: pa.float64() if f.type == pa.null() else f.type for f in table.schema}
    table = table.cast(pa.schema(types))
    destination.write_tables("calibration.parquet", [table])
    with destination.open("calibration.tsv") as sink:
        write_tsv(table, sink)
    for measure in ("fdr", "power"):
        destination.write_text(f"{measure}.svg", calibration_figure(records, measure))
    destination.write_text("glance.svg", glance_figure(records))
    destination.commit(stamp(command) | {"seed": seed})
