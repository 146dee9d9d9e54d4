"""The cache returns what was computed, or computes it again."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from uavgym import _cache
from uavgym._cache import cached_arrays
from uavgym.cities import City

VALUES = np.arange(500.0).reshape(5, -1).T


class Work:
    calls = 0

    def __call__(self):
        self.calls += 1
        return {"values": VALUES, "best": 3}


def in_a_new_process(work, key="key"):
    _cache._memory.clear()
    arrays = cached_arrays("test", key, work)
    np.testing.assert_equal(arrays, {"values": VALUES, "best": 3})
    assert not arrays["values"].flags.writeable
    return arrays


def test_work_is_done_once_for_each_key():
    work = Work()
    assert in_a_new_process(work)["values"] is cached_arrays("test", "key", work)["values"]
    in_a_new_process(work)
    assert work.calls == 1
    in_a_new_process(work, b"another")
    assert work.calls == 2


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "edited", "pickled"])
def test_a_damaged_file_is_named_and_rebuilt(cache, caplog, damage):
    in_a_new_process(work := Work())
    (file,) = cache.iterdir()
    content = file.read_bytes()
    if damage in ("edited", "pickled"):
        with np.load(file) as stored:
            arrays = {**stored, "best": np.array(4 if damage == "edited" else {})}
        np.savez(file, **arrays)
    else:
        flipped = content[:2000] + bytes([content[2000] ^ 1]) + content[2001:]
        file.write_bytes({"empty": b"", "cut": content[:-9], "flipped": flipped}[damage])
    in_a_new_process(work)
    in_a_new_process(work)
    assert work.calls == 2
    assert caplog.text.count(f"{file} is damaged") == 1


def test_a_cache_that_cannot_be_written_is_no_error(cache):
    cache.write_text("a file in the folder's place")
    in_a_new_process(work := Work())
    in_a_new_process(work)
    assert work.calls == 2


def test_racing_writers_leave_one_whole_file(cache, caplog):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(in_a_new_process, [Work()] * 40))
    assert len(list(cache.iterdir())) == 1
    assert "damaged" not in caplog.text


def test_only_the_oldest_of_our_own_files_are_pruned(cache, monkeypatch):
    monkeypatch.setattr(_cache, "MAX_DISK_BYTES", 12_000)
    in_a_new_process(work := Work(), "old")
    (old,) = cache.iterdir()
    (theirs := cache / "mine.npz").write_bytes(bytes(20_000))
    for file in (old, theirs):
        os.utime(file, (0, 0))
    for key in "abab":
        in_a_new_process(work, key)
    assert (work.calls, old.exists(), theirs.exists()) == (3, False, True)


def test_a_table_is_keyed_by_the_buildings_and_by_both_sets_of_points():
    def table(height, hover, ground):
        city = City.from_footprints([([[(4, -1), (5, -1), (5, 1), (4, 1)]], height)], 10)
        return city.clearances(hover, ground).tolist()

    assert table(11.5, [(8, 0)], [(0, 0), (0, 0)]) == [[21.5, 21.5]]
    assert table(21.5, [(8, 0)], [(0, 0), (0, 0)]) == [[41.5, 41.5]]
    assert table(11.5, [(8, 0), (0, 0)], [(0, 0)]) == [[21.5], [0]]
