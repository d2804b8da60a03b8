"""Renew the fingerprints in jaxsched/data/best_known.csv, by which `report` knows a published instance.

python -m experiments.fingerprints FOLDER   # which holds the public instances, at any depth
"""

import contextlib
import csv
import sys
from collections import defaultdict
from pathlib import Path

import jaxsched as js
from jaxsched.formats.reading import instances_in
from jaxsched.instances.taillard import catalogue

TABLE = Path(js.__file__).parent / "data/best_known.csv"
OPTIONS = {
    "flow_time": {"objective": "weighted_completion"},
    "no_wait": {"no_wait": True},
    "blocking": {"blocking": True},
}


def main(folder: Path) -> None:
    rows = list(csv.DictReader(TABLE.read_text().splitlines()))
    wanted = {row["instance"].lower() for row in rows}
    shops = defaultdict(list, {name: [js.read(name)] for name in catalogue()})
    for path in filter(Path.is_file, folder.rglob("*")):
        for instance in instances_in(path):
            if (name := (instance or path.stem).lower()) in wanted:
                with contextlib.suppress(js.InputError):
                    shops[name].append(js.read(path, instance=instance))
    for row in rows:
        options = OPTIONS.get(row["variant"], {})
        found = {(shop.replace(**options) if options else shop).fingerprint for shop in shops[row["instance"].lower()]}
        row["fingerprints"] = " ".join(sorted(found)) or row["fingerprints"]
    with TABLE.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    print("Without a fingerprint:", [row["instance"] for row in rows if not row["fingerprints"]])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
