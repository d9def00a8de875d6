import errno
import os
import time

import pytest

from farreg._jobs.engines import Died, Failed, open_engine
from farreg._jobs.runner import Job, Store, run_jobs, store_until_done


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("farreg._jobs.runner.user_cache_path", lambda name: tmp_path / name)
    return tmp_path / "farreg"


def test_only_the_job_that_kills_its_worker_is_lost_and_failures_are_not_stored(tmp_path):
    calls = {number: (abs, (-number,)) for number in range(20)} | {4: (os._exit, (9,)), 11: (Failed, ("why",))}
    jobs = (Job(number, call, str(number)) for number, call in calls.items())
    store, retried = Store(tmp_path), []
    with open_engine(2) as engine:
        ended = [(job.subject, result) for job, result in run_jobs(jobs, engine, store, 3, retried.append)]
    stored = {number: number for number in range(20) if number not in (4, 11)}
    assert len(ended) == 20
    assert dict(ended) == stored | {4: Died(), 11: Failed("why")}
    assert [job.subject for job in retried] == [3, 4, 5]
    assert dict(store.resume((number, str(number)) for number in range(20))) == stored


def test_large_jobs_are_sent_in_smaller_batches():
    sizes = []

    def engine(calls):
        for number, (function, (batch,)) in enumerate(calls):
            sizes.append(len(batch))
            yield number, function(batch)

    jobs = [Job(None, (abs, (0,)), values=values) for values in [1] * 4 + [150_000] * 3]
    assert len(list(run_jobs(jobs, engine, batch_size=4))) == 7
    assert sizes == [4, 2, 1]


def test_two_runs_of_one_name_do_not_spoil_each_other(cache_folder):
    with store_until_done("run") as first:
        first["a"] = 1
        with store_until_done("run") as second:
            second["a"] = 2
        assert first["a"] == 1
    assert not list((cache_folder / "runs").iterdir())


def test_an_interrupted_store_waits_for_a_month(cache_folder):
    for name in ("old", "recent"):
        with pytest.raises(KeyboardInterrupt), store_until_done(name) as store:
            store["a"] = name
            raise KeyboardInterrupt
    os.utime(cache_folder / "runs" / "old", (time.time() - 31 * 86400,) * 2)
    with store_until_done("recent") as store:
        assert store["a"] == "recent"
        assert not (cache_folder / "runs" / "old").exists()


def test_a_cache_that_cannot_be_written_is_done_without(cache_folder):
    cache_folder.touch()
    with store_until_done("run") as store:
        store["a"] = 1
        assert store["a"] == 1
    assert not store.folder.exists()


def test_a_full_cache_is_named(cache_folder, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", no_room)
    with pytest.raises(OSError, match="XDG_CACHE_HOME") as error, store_until_done("run") as store:
        store["a"] = 1
    assert error.value.filename == str(cache_folder / "runs" / "run")
