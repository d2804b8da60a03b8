"""Runs that found fronts, as a report compares them: by hypervolume, up to one reference for each instance."""

from collections import defaultdict
from collections.abc import Sequence

import msgspec
import numpy as np

from jaxsched.schedules.front import hypervolume, usual_reference
from jaxsched.sweeps.analysis import Measured, Table, grouped
from jaxsched.sweeps.references import instances_of
from jaxsched.sweeps.stores.records import Record

INTRODUCTION = (
    "## Fronts\n\nAn instance's reference lies beyond the worst values of all its runs, by a tenth of their range. "
    "In the other tables, a front's gap is the share by which its hypervolume falls short of the best run's."
)


def _values(record: Record) -> list[list[float]]:
    return [point.values for point in record.points or ()]


def _reference(records: Sequence[Record]) -> np.ndarray:
    return usual_reference(np.array([row for record in records for row in _values(record)]))


def by_hypervolume(records: Sequence[Record]) -> list[Record]:
    """Each front has minus its hypervolume for an objective, so that less is still better."""
    instances, fronts = instances_of(records), defaultdict(list)
    for record, instance in zip(records, instances, strict=True):
        if record.points:
            fronts[instance].append(record)
    references = {instance: _reference(own) for instance, own in fronts.items()}
    return [
        msgspec.structs.replace(record, objective=-hypervolume(np.array(_values(record)), references[key]), history=[])
        if record.points
        else record
        for record, key in zip(records, instances, strict=True)
    ]


def table_of(runs: Sequence[Measured]) -> Table:
    rows: Table = [["instance", "objectives", "reference", "algorithm", "runs", "mean points", "mean hypervolume"]]
    for fronts in grouped([run for run in runs if run.record.points], "instance").values():
        first, corner = fronts[0].record, ", ".join(f"{v:.6g}" for v in _reference([run.record for run in fronts]))
        for algorithm, own in sorted(grouped(fronts, "algorithm").items()):
            means = np.mean([(len(_values(run.record)), -run.record.objective) for run in own], 0).tolist()
            rows.append([first.instance, first.objective_name, corner, algorithm, len(own), *means])
    return rows
