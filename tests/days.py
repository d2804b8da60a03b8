"""Days that do not go to plan, and a judge of the plan that follows them, in plain Python."""

import itertools

import jaxsched as js


def first_plan(shop):
    model = js.encode(shop)
    return model.schedule(model.start)


def rows_of(plan):
    return {(row["job"], row["operation"]): row for row in getattr(plan, "schedule", plan).to_dicts()}


def reports(plan, since, now, rng, unit=1):
    """Overruns, early ends and late starts among what was to happen between two moments."""
    found, jobs = [], set()
    for key, row in rows_of(plan).items():
        is_new = row.get("status") is None and row["start"] >= since
        if row["start"] >= now or row["end"] <= since or key[0] in jobs or rng.random() < 0.6:
            continue
        jobs.add(key[0])
        ways = [{"remaining": unit * rng.randint(1, 4)}, {"status": "done"}, {"end": now}, {"status": "running"}]
        ways += [{"start": min(now, row["start"] + unit)}] * is_new
        found.append(js.Progress(*key, **rng.choice(ways)))
    return found


def judge(shop, old, new, since, now, actuals):
    """The past stays, each report is kept, and what has not started waits for all that it must."""
    before, rows, said = rows_of(old), rows_of(new), {(each.job, each.operation): each for each in actuals}
    started = {key for key, row in rows.items() if row["start"] < now or "status" in row}
    for key, row in before.items():
        if row["end"] <= since and row["start"] < since and key not in said:
            assert all(rows[key].get(column) == row.get(column) for column in ("machine", "start", "end", "people"))
        if key in started and key not in said:
            assert (rows[key]["machine"], rows[key].get("people")) == (row["machine"], row.get("people"))
    for key, report in said.items():
        row = rows[key]
        assert key in started and row.get("people") == before[key].get("people")
        assert report.start in (None, row["start"]) and report.end in (None, row["end"])
        assert row["end"] >= now + (report.remaining or 0) if row["status"] == "running" else row["end"] <= now
    network, keys = shop.network, list(zip(shop.network.job_names, shop.network.names, strict=True))
    for first, second in network.arcs.tolist():
        has_lots = network.lots is not None and network.lots[first] > 1
        if keys[second] not in started:
            assert (
                rows[keys[second]]["start"]
                >= rows[keys[first]]["start" if has_lots else "end"] + network.lag[first] - 1e-9
            )
        else:
            assert keys[first] in started
    machines = {machine.name: machine for machine in shop.machines}
    for (key, row), (_, other) in itertools.permutations(rows.items(), 2):
        if key not in started and row["start"] < other["end"] - 1e-9 and other["start"] < row["end"] - 1e-9:
            machine, is_load = machines[row["machine"]], (row["start"], row["end"]) == (other["start"], other["end"])
            assert row["machine"] != other["machine"] or machine.unlimited or (machine.batch and is_load)
            crews = [{name for names in each.get("people", {}).values() for name in names} for each in (row, other)]
            assert all(each.capacity > 1 for each in shop.resources if each.name in crews[0] & crews[1])
