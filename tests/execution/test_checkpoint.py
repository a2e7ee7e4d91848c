import multiprocessing
import resource
import signal
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from pl_dde.execution.checkpoint import open_checkpoint

TASK = {"hamiltonian": "a1", "shots": "100"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def write(path, keys="abc"):
    """Store a record under each key, and return the size of the file before and after each."""
    with open_checkpoint(path, TASK, 2**100) as checkpoint:
        sizes = [path.stat().st_size]
        for key in keys:
            checkpoint.put(key, {"x": np.full(2, ord(key))})
            sizes.append(path.stat().st_size)
    return sizes


def kept(path):
    with open_checkpoint(path, TASK, 0) as checkpoint:
        found = {key: arrays for key in "abcd" if (arrays := checkpoint.get(key))}
    assert all(arrays["x"].tolist() == [ord(key)] * 2 for key, arrays in found.items())
    return "".join(found)


def test_without_a_path_nothing_is_kept():
    with open_checkpoint(None, TASK, 3) as checkpoint:
        checkpoint.put("a", {"x": np.ones(1)})
        assert (checkpoint.get("a"), checkpoint.entropy) == (None, 3)


def test_arrays_and_entropy_come_back(path):
    arrays = {
        "strided": (np.arange(24).reshape(2, 3, 4) * 1j).T[::2],
        "scalar": np.array(0.1, np.float32),
        "empty": np.zeros((0, 3), int),
        "text": np.array(["é", "ab"]),
        "flag": np.array([True]),
    }
    with open_checkpoint(path, TASK, 2**100) as checkpoint:
        checkpoint.put("key", {"old": np.ones(1)})
        checkpoint.put("key", arrays)
    with open_checkpoint(str(path), TASK, 5) as checkpoint:
        assert checkpoint.entropy == 2**100
        assert checkpoint.get("other") is None
        stored = checkpoint.get("key")
    assert list(stored) == list(arrays)
    for name, array in arrays.items():
        np.testing.assert_array_equal(stored[name], array, strict=True)
        assert stored[name].flags.writeable


def test_a_file_cut_anywhere_keeps_its_whole_records_and_goes_on(path):
    sizes = write(path)
    whole = path.read_bytes()
    for cut in range(0, len(whole), 3):
        path.write_bytes(whole[:cut])
        write(path, "d")
        assert kept(path) == "abc"[: sum(size <= cut for size in sizes[1:])] + "d"


def test_damage_to_one_record_loses_only_that_one(path):
    sizes = write(path)
    whole = path.read_bytes()
    for place in range(sizes[1], sizes[2]):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        assert kept(path) == "ac"


def test_another_task_is_refused_by_name(path):
    write(path)
    path.write_bytes(before := path.read_bytes()[:-5])
    with (
        pytest.raises(ValueError, match=r"different problem: this call differs in shots\."),
        open_checkpoint(path, TASK | {"shots": "200"}, 0),
    ):
        pass
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"my thesis\n", "not a checkpoint"),
        (lambda data: data.replace(b"checkpoint 3", b"checkpoint 12"), "version 12.*Upgrade"),
        (lambda data: data.replace(b"a1", b"a2"), "start .* is damaged"),
    ],
)
def test_an_unusable_file_is_left_untouched(path, change, message):
    write(path)
    path.write_bytes(before := change(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        write(path)
    assert path.read_bytes() == before


def test_bad_paths_are_refused(tmp_path):
    with pytest.raises(ValueError, match="regular file"):
        write(tmp_path)
    with pytest.raises(ValueError, match="no folder"):
        write(tmp_path / "missing" / "run")
    with pytest.raises(TypeError, match="checkpoint must be the path"):
        write(True)


def test_bad_input_does_not_claim_a_new_file(path):
    with pytest.raises(ValueError, match="typo"), open_checkpoint(path, {"shots": "-1"}, 0):
        raise ValueError("typo")
    write(path)
    assert kept(path) == "abc"


def test_one_run_at_a_time_and_forked_workers_hold_no_lock(path):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as pool:
        with open_checkpoint(path, TASK, 0):
            for second_run in (lambda: write(path), pool.submit(write, path).result):
                with pytest.raises(ValueError, match="in use by another run"):
                    second_run()
        write(path)
    assert kept(path) == "abc"


def write_beyond(path, limit):
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    write(path)


def test_a_write_that_the_system_cuts_short_spoils_nothing(path):
    limit = write(path.with_name("measure"))[2] + 30
    with (
        ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as pool,
        pytest.raises(OSError, match=r"File too large.*run\.ckpt"),
    ):
        pool.submit(write_beyond, path, limit).result()
    write(path, "d")
    assert kept(path) == "abd"


def test_records_stay_on_disk(path):
    megabyte = {"x": np.zeros(2**17)}
    tracemalloc.start()
    for _ in range(2):
        with open_checkpoint(path, TASK, 0) as checkpoint:
            for index in range(20):
                if checkpoint.get(str(index)) is None:
                    checkpoint.put(str(index), megabyte)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * 2**20 < path.stat().st_size / 4
