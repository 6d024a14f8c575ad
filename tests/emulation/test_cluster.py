"""Dask clusters on loopback, and their faults."""

import psutil
import pytest

from analog_vec.devices.noise import noise_from_table
from analog_vec.emulation import workers
from analog_vec.emulation.emulate import Job, emulate_jobs
from analog_vec.errors import AnalogVecError

distributed = pytest.importorskip("distributed")

AQUILA = noise_from_table({"preset": "aquila"})


def outcomes(jobs, noise=None, **settings):
    return {o.id: o for o in emulate_jobs(jobs, noise=noise, seed=1, **settings)}


def local_cluster(**options):
    return distributed.LocalCluster(
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        silence_logs=100,
        **options,
    )


@pytest.fixture
def cluster():
    # Closing a cluster whose scheduler is gone takes as long as a connection may.
    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "3s"}),
        local_cluster(n_workers=1, processes=False) as cluster,
    ):
        yield cluster


def emulate_with_fault(cases, cluster, fault):
    """Call `fault` once, when the first trajectories are back."""
    faults = [fault]

    def progress(task, done, total):
        if done and faults:
            faults.pop()()

    jobs = [Job("a", cases.ladder(4, 10), 8000)]
    outcomes(jobs, AQUILA, scheduler=cluster.scheduler_address, progress=progress)


def test_a_cluster_gives_the_same_counts_though_a_worker_is_killed(cases):
    jobs = [Job(str(k), cases.ladder(6, 30, seed=k), 1500) for k in range(5)]
    with local_cluster(n_workers=2) as cluster, distributed.Client(cluster) as client:
        address, victim = cluster.scheduler_address, psutil.Process(cluster.workers[0].pid)
        killed_at = []

        def kill_midway(task, done, total):
            if done >= 20 and not killed_at:
                killed_at.append((done, sum(map(len, client.processing().values()))))
                victim.kill()

        remote = outcomes(jobs, AQUILA, scheduler=address, progress=kill_midway)
        remote_clean = outcomes(jobs, scheduler=address)
    done, running = killed_at[0]
    assert done < 50
    assert running > 1
    assert remote == outcomes(jobs, AQUILA)
    assert remote_clean == outcomes(jobs)


def test_losing_the_last_worker_is_not_waited_out_for_ever(cases, cluster, monkeypatch):
    def retire():
        monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
        cluster.scale(0)

    with pytest.raises(AnalogVecError, match=r"had no worker for .* dask worker tcp://127"):
        emulate_with_fault(cases, cluster, retire)


def test_work_that_kills_its_workers_is_refused_with_its_memory(cases, cluster):
    scheduler, worker = cluster.scheduler, cluster.workers[0].address
    scheduler.allowed_failures = 0

    def declare_dead():
        cluster.sync(scheduler.remove_worker, worker, stimulus_id="test")

    with pytest.raises(AnalogVecError, match=r"sequence 'a' died.*GB for each thread"):
        emulate_with_fault(cases, cluster, declare_dead)


def test_losing_the_scheduler_is_refused(cases, cluster, monkeypatch):
    with pytest.raises(AnalogVecError, match="scheduler went away"):
        emulate_with_fault(cases, cluster, lambda: cluster.sync(cluster.scheduler.close))


def test_a_worker_with_another_version_is_refused(cases, cluster, monkeypatch):
    monkeypatch.setattr(distributed.Client, "run", lambda *_, **__: {"tcp://127.0.0.1:1": "0.0.1"})
    with pytest.raises(AnalogVecError, match=r"has analog-vec 0\.0\.1; install version"):
        outcomes([Job("a", cases.ladder(2, 1), 10)], scheduler=cluster.scheduler_address)


@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "tcp://127.0.0.1:port", "127.0.0.1"])
def test_a_malformed_address_is_refused_before_connecting(cases, monkeypatch, address):
    monkeypatch.setattr(distributed, "Client", lambda *_, **__: pytest.fail("it connected"))
    with pytest.raises(AnalogVecError, match=address):
        outcomes([Job("a", cases.ladder(2, 1), 10)], scheduler=address)
