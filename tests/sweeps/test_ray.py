"""Ray under strain, on clusters of the tests' own. They start as `--ray local` does, and stay on loopback."""

import os
import socket
import subprocess
import sys
import threading
import time
import types

import pytest

import jaxsched as js
from jaxsched.sweeps.on_ray import dispatcher
from jaxsched.sweeps.on_ray.cluster import keeping_to_itself
from jaxsched.sweeps.store import Store
from tests.oracles import ROOT

pytestmark = [pytest.mark.ray, pytest.mark.filterwarnings("ignore:os.fork")]


@pytest.fixture(scope="module")
def cluster():
    from ray.cluster_utils import Cluster

    with keeping_to_itself(loopback=True) as ray:
        assert ray.util.get_node_ip_address() == "127.0.0.1"  # or Ray would retry the wrong address for minutes
        cluster = Cluster()
        head = cluster.add_node(
            num_cpus=0, include_dashboard=False, node_ip_address="127.0.0.1", object_store_memory=2**27
        )
        ray.init(cluster.address, _node_ip_address="127.0.0.1", log_to_driver=False)
        assert head.node_ip_address == "127.0.0.1"
        yield cluster
        ray.shutdown()
        cluster.shutdown()


@pytest.fixture
def node(cluster, monkeypatch):
    """Adds a node, whose workers find the modules in `path` first."""

    def add(path=None, **resources):
        with monkeypatch.context() as patch:
            if path:
                patch.setenv("PYTHONPATH", str(path))
            return cluster.add_node(node_ip_address="127.0.0.1", object_store_memory=2**27, **resources)

    yield add
    for each in list(cluster.worker_nodes):
        cluster.remove_node(each, allow_graceful=True)


def sweep(cluster, folder, seeds=4, **options):
    return js.sweep("ta021", folder, "sa", seeds=seeds, ray=cluster.address, **{"iterations": 50} | options)


@pytest.mark.thorough
def test_work_goes_only_to_actors_that_have_started_and_a_stall_is_reported(cluster, node, tmp_path, monkeypatch):
    import ray

    @ray.remote(num_cpus=1)
    class OtherJob:
        def ready(self):
            return True

    node(num_cpus=2)
    holders = [OtherJob.remote()]
    ray.get(holders[0].ready.remote())
    assert sweep(cluster, tmp_path).ran == 4
    holders.append(OtherJob.remote())
    ray.get(holders[1].ready.remote())
    monkeypatch.setenv("JAXSCHED_RAY_WAIT", "3")
    with (
        pytest.warns(UserWarning, match="waiting for a Ray worker"),
        pytest.raises(js.InputError, match="no Ray worker could start in 3 s: the cluster has 2 CPUs"),
    ):
        sweep(cluster, tmp_path, seeds=5)
    assert len(js.read_sweep(tmp_path)) == 4 and not Store(tmp_path).failure_count()


@pytest.mark.thorough
def test_wide_runs_go_to_the_cpus_if_another_job_holds_the_gpus(cluster, node, tmp_path, monkeypatch):
    import ray

    node(num_cpus=1, num_gpus=1)
    holder = ray.remote(num_cpus=0, num_gpus=1)(type("OtherJob", (), {"ready": lambda self: True})).remote()
    ray.get(holder.ready.remote())
    monkeypatch.setattr("jaxsched.engine.backends.GPU_PAYS", 4)
    monkeypatch.setattr("jaxsched.sweeps.on_ray.dispatcher._QUIET_SECONDS", 1)
    with pytest.warns(UserWarning) as said:
        assert sweep(cluster, tmp_path).ran == 4
    assert any("the runs go to the CPUs" in str(each.message) for each in said)


@pytest.mark.thorough
def test_a_node_may_leave(cluster, node, tmp_path, monkeypatch):
    node(num_cpus=1)
    leaving, add = [node(num_cpus=1)], Store.add

    def add_and_leave(*arguments):
        add(*arguments)
        while leaving:
            cluster.remove_node(leaving.pop(), allow_graceful=True)

    monkeypatch.setattr(Store, "add", add_and_leave)
    outcome = sweep(cluster, tmp_path, seeds=8, iterations=2000)
    assert (outcome.ran, outcome.failures) == (8, [])


@pytest.mark.thorough
def test_gpus_on_a_node_with_no_cpus_all_work_and_runs_are_stored_as_they_end(cluster, node, tmp_path, monkeypatch):
    from jaxsched.sweeps.on_ray.dispatcher import Dispatcher

    node(num_cpus=0, num_gpus=2)
    answers, take = [], Dispatcher._take_answer

    def noting(self, actor):
        ended = list(take(self, actor))
        answers.extend([(actor, len(actor.orders))] if ended else [])
        return ended

    monkeypatch.setattr(Dispatcher, "_take_answer", noting)
    with pytest.warns(UserWarning, match="given a GPU, but runs on its CPU"):
        assert sweep(cluster, tmp_path, seeds=8, iterations=None, time_limit=0.5).ran == 8
    assert len({actor for actor, _ in answers}) == 2
    assert any(unfinished for _, unfinished in answers)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("sys.modules['jaxsched'] = None", "lacks this version of jaxsched"),
        ("import jaxsched._version as v; v.__version__ = '0.0.1'", "has jaxsched 0.0.1"),
    ],
    ids=["missing", "other"],
)
def test_a_node_with_another_jaxsched_gets_no_runs_and_fails_none(cluster, node, tmp_path, change, message):
    (tmp_path / "sitecustomize.py").write_text(f"import sys; {change}")
    node(tmp_path, num_cpus=1)
    with pytest.warns(UserWarning, match=message), pytest.raises(js.InputError, match=f"no node .* {message}"):
        sweep(cluster, tmp_path / "out")
    if "lacks" in message:
        node(num_cpus=1)
        with pytest.warns(UserWarning, match=message):
            assert sweep(cluster, tmp_path / "out").ran == 4
    assert not Store(tmp_path / "out").failure_count()


@pytest.mark.thorough
@pytest.mark.parametrize("listening", [False, True])
def test_an_address_where_no_ray_answers_is_refused_at_once(listening, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        if listening:
            threading.Thread(
                target=lambda: server.accept()[0].sendall(b"HTTP/1.1 400 Bad\r\n\r\n"), daemon=True
            ).start()
        else:
            server.close()
        command = [sys.executable, "-m", "jaxsched", "sweep", "ta001", "-o", tmp_path, "--ray", address]
        environment = os.environ | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, cwd=ROOT, env=environment)
    assert done.returncode == 2 and f"cannot connect to Ray at '{address}'" in done.stderr


@pytest.mark.parametrize("first", ["import ray", ""], ids=["imported before", "not imported"])
def test_a_local_ray_stays_on_loopback_and_a_later_cluster_does_not(first):
    script = f"""
import os
from unittest import mock
{first}
from jaxsched.sweeps.on_ray.cluster import keeping_to_itself

for loopback in (True, False, True):
    with (
        keeping_to_itself(loopback=loopback) as ray,
        mock.patch("ray._private.services.node_ip_address_from_perspective", return_value="outward"),
    ):
        print(ray.util.get_node_ip_address(), os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"])
"""
    environment = os.environ | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT, env=environment)
    assert done.stdout.splitlines() == ["127.0.0.1 0", "outward 1", "127.0.0.1 0"], done.stderr


@pytest.mark.thorough
def test_a_compact_sweep_gives_what_one_machine_does_even_if_the_clock_stands_still(
    cluster, node, tmp_path, monkeypatch
):
    node(num_cpus=2)
    monkeypatch.setattr(
        dispatcher, "time", types.SimpleNamespace(monotonic=lambda: 0.0, sleep=time.sleep)
    )  # as Windows'
    assert sweep(cluster, tmp_path, seeds=20, compact=True).ran == 20
    stored = sorted(js.read_sweep(tmp_path), key=lambda result: result.seed)
    assert [each.schedule for each in stored] == [
        r.schedule for r in js.solve_many("ta021", "sa", seeds=20, iterations=50)
    ]


@pytest.mark.thorough
def test_a_worker_that_has_its_place_is_waited_for_while_it_loads(cluster, node, tmp_path, monkeypatch):
    slow = "import sys, time; sys.addaudithook(lambda e, a: e == 'import' and a[0] == 'jaxsched' and time.sleep(7))"
    (tmp_path / "sitecustomize.py").write_text(slow)
    node(tmp_path, num_cpus=1)
    monkeypatch.setenv("JAXSCHED_RAY_WAIT", "6")
    assert sweep(cluster, tmp_path / "out").ran == 4
