"""The two promises: a release's programs keep working, and what it stored keeps opening."""

import dataclasses
import json
import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest
from packaging.version import Version

import jaxsched as js
from tests import releases

NOW = releases.surface()
# 4271b3e put two fields in mid-order, so only one release's positions can hold.
BY_KEYWORD_ONLY = {("f860d28", "kernels.JobArrays")}


@pytest.fixture(params=sorted(releases.FOLDER.iterdir()), ids=lambda folder: folder.name)
def release(request):
    return request.param


def promised(release):
    return json.loads((release / "surface.json").read_text())


def breaks(old, new, by_keyword_only=False):
    """How a call that fitted the old parameters could fail or mean something else."""
    now = {name: (place, kind, default) for place, (name, kind, *default) in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
        elif kind not in ("keyword_only", "var_keyword") and (place, kind) != now[name][:2] and not by_keyword_only:
            yield f"{name} has moved"
        elif default and default != now[name][2]:
            yield f"{name} has another default"
    for name in now.keys() - {name for name, *_ in old}:
        if not now[name][2] and not now[name][1].startswith("var_"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("new", "found"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, []),
        (lambda a: 0, ["b is gone"]),
        (lambda a, *, b=1: 0, ["b has moved"]),
        (lambda a, b=2: 0, ["b has another default"]),
        (lambda a, c, b=1: 0, ["b has moved", "c is new and required"]),
    ],
)
def test_each_kind_of_break_is_noticed(new, found):
    assert list(breaks(releases.parameters_of(lambda a, b=1: 0), releases.parameters_of(new))) == found


def test_every_public_name_takes_the_calls_that_it_took(release):
    old = promised(release)
    assert old["names"].keys() - NOW["names"].keys() == set()
    found = {
        name: list(breaks(parameters, NOW["names"][name], (release.name, name) in BY_KEYWORD_ONLY))
        for name, parameters in old["names"].items()
    }
    assert {name: each for name, each in found.items() if each} == {}


def test_tuples_keep_their_fields_and_commands_their_flags(release):
    old = promised(release)
    assert old["tuples"].items() <= NOW["tuples"].items()
    assert all(set(flags) <= set(NOW["commands"][name]) for name, flags in old["commands"].items())


def test_the_version_is_above_the_releases(release):
    assert Version(js.__version__) > Version(promised(release)["version"])


def test_job_arrays_made_with_a_releases_fields_work(release, form):
    model = js.encode(js.generate.job_shop(3, 3, 4, assembly=True))
    fields = [name for name, *_ in promised(release)["names"]["kernels.JobArrays"]]
    rebuilt = js.kernels.JobArrays(**{name: getattr(model.arrays, name) for name in fields})
    backwards = np.concatenate([model.start.order[11::-1], model.start.order[12:]])
    repair = jax.jit(lambda shop: js.kernels.repair(shop, backwards))
    assert repair(rebuilt).tolist() == repair(model.arrays).tolist() != backwards.tolist()
    assert dataclasses.replace(rebuilt, flexible=True).flexible


def test_a_sweep_of_all_its_algorithms_resumes_with_nothing_redone(release, tmp_path):
    shutil.copytree(release / "sweep", tmp_path / "sweep")
    algorithms, stored = promised(release)["algorithms"], len(list(release.glob("sweep/runs/*")))
    outcome = releases.sweep_shops(release, tmp_path / "sweep", algorithms)
    assert (outcome.ran, outcome.skipped, outcome.bad_inputs) == (0, stored, [])
    assert f"Runs: {stored}." in js.report(tmp_path / "sweep")
    old, new = ((each / "sweep/summary.csv").read_text().partition("\n")[0].split(",") for each in (release, tmp_path))
    assert set(old) <= set(new)


def test_its_files_open_whole(release, tmp_path):
    results = [js.read_result(path) for path in sorted(release.glob("sweep/runs/*"))]
    assert {result.algorithm for result in results} == set(promised(release)["algorithms"])
    for result in results:
        shop = js.read(release / f"shops/{result.instance}.json")
        assert shop.fingerprint == result.fingerprint
        assert js.check(shop, result) == pytest.approx(result.objective, rel=1e-14)
        js.write(result, tmp_path / "again.json")
        assert js.read_result(tmp_path / "again.json") == result


def test_its_sweep_opens_as_results(release, monkeypatch):
    monkeypatch.chdir(release)
    results = js.read_sweep("sweep")
    assert list(results) == [js.read_result(path) for path in sorted(release.glob("sweep/runs/*"))]
    assert all(result.problem.name == result.instance for result in results)


def test_a_mix_of_versions_shows_in_the_summary_and_the_report(release, tmp_path):
    folder = shutil.copytree(release / "sweep", tmp_path / "sweep")
    assert "Warning" not in js.report(folder)
    outcome = js.sweep(release / "shops/flow_5x3_s0.json", folder, "neh", iterations=2, seeds=[3, 4], compact=True)
    assert (outcome.ran, outcome.skipped) == (1, 1)
    versions = [line.rpartition(",")[2] for line in (folder / "summary.csv").read_text().splitlines()]
    now = "{jaxsched}+{source}".format(**js.read_sweep(folder)[-1].versions)
    assert (versions[0], set(versions[1:-1]), versions[-1]) == ("version", {"0.1.0"}, now)
    assert f"0.1.0 made {len(versions) - 2}, {now} made 1" in js.report(folder)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a model's fingerprint depends on Python's bytecode")
def test_a_sweep_of_the_users_own_code_resumes_with_one_warning(tmp_path):
    release = releases.FOLDER / "4271b3e"
    folder = shutil.copytree(release / "own_sweep", tmp_path / "sweep")
    done = subprocess.run([sys.executable, release / "own_code.py", folder], capture_output=True, text=True)
    assert "ran=0, skipped=6" in done.stdout and done.stderr.count("kept no digest") == 1, done.stderr
    assert done.stdout.split()[-1] in {result.fingerprint for result in js.read_sweep(folder)}
