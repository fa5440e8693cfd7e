"""Several jobs in one folder, on a file system whose locks do not reach other nodes."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from repliscan import DataError
from repliscan.output.store import staging
from repliscan.output.store.publish import single_file


@pytest.fixture(scope="module")
def dead_process():
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as process:
        return process.pid


def left_by(folder, node, process, kind, age):
    path = folder / f".repliscan-{node}-{process}-0123abcd.{kind}"
    path.touch()
    os.utime(path, (time.time() - age,) * 2)
    return path


@pytest.mark.parametrize("second_node", ["same", "other"])
def test_a_live_file_survives_another_job(tmp_path, monkeypatch, second_node):
    monkeypatch.setattr("fcntl.flock", lambda *arguments: None)
    monkeypatch.setattr("socket.gethostname", lambda: "same")
    with single_file(tmp_path / "first", []):
        monkeypatch.setattr("socket.gethostname", lambda: second_node)
        with single_file(tmp_path / "second", []):
            pass
    assert sorted(os.listdir(tmp_path)) == ["first", "second"]


def test_only_death_here_or_age_shows_that_a_file_is_abandoned(tmp_path, dead_process):
    left_by(tmp_path, staging._node(), dead_process, "partial", 0)
    left_by(tmp_path, "00000001", dead_process, "partial", 8 * 86400)
    elsewhere = left_by(tmp_path, "00000002", dead_process, "partial", 86400)
    with single_file(tmp_path / "new", []):
        pass
    assert set(tmp_path.iterdir()) == {elsewhere, tmp_path / "new"}


def test_a_file_removed_meanwhile_is_not_blamed_on_the_disk(tmp_path):
    with (
        pytest.raises(DataError, match="removed by something else"),
        single_file(tmp_path / "new", []) as staged,
    ):
        staged.path.unlink()


def test_jobs_take_turns_and_outlast_stale_claims(tmp_path, monkeypatch, dead_process):
    monkeypatch.setattr("fcntl.flock", lambda *arguments: None)
    left_by(tmp_path, staging._node(), dead_process, "lock", 0)
    left_by(tmp_path, "00000001", 1, "lock", 600)
    inside = []

    def turn(job):
        with staging.folder_lock(tmp_path):
            inside.append(job)
            time.sleep(0.005)
            company = len(inside)
            inside.remove(job)
        return company

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(turn, range(16))) == {1}
    assert os.listdir(tmp_path) == []
