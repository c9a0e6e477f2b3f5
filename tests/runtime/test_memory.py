"""Free memory and cores, read from mock /proc and control-group trees."""

import os
import sys

import pytest

import dimerc as dc
from dimerc._runtime import cores, memory, procfs, threads

HOST = 1024 * 10**6


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(procfs, "PROC", tmp_path / "proc")
    monkeypatch.setattr(procfs, "CGROUP", tmp_path / "groups")

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else f"{text}\n".encode())

    write({"proc/meminfo": "MemTotal: 9000000 kB\nMemFree: 5 kB\nMemAvailable:   1000000 kB"})
    cores._quotas.cache_clear()
    yield write
    cores._quotas.cache_clear()


def v2(folder, limit, used, stat="", high="max"):
    files = {"memory.max": limit, "memory.high": high, "memory.current": used, "memory.stat": stat}
    return {f"groups/{folder}/{name}": text for name, text in files.items()}


def v1(folder, limit, used, stat=""):
    files = {"memory.limit_in_bytes": limit, "memory.usage_in_bytes": used, "memory.stat": stat}
    return {f"groups/memory/{folder}/{name}": text for name, text in files.items()}


TREES = {
    "no groups": ("", {}, HOST),
    "no limit": ("0::/job", v2("job", "max", 500), HOST),
    "a limit above the host's": ("0::/job", v2("job", 2 * HOST, 500), HOST),
    "a container": ("0::/", v2(".", 9000, 500), 8500),
    "a tighter parent": ("0::/job/step", v2("job", 9000, 8000) | v2("job/step", 7000, 10), 1000),
    "a tighter child": ("0::/job/step", v2("job", 9000, 10) | v2("job/step", 700, 10), 690),
    "another job's limit": ("0::/job", v2("other", 9000, 10), HOST),
    "cached files": ("0::/", v2(".", 9000, 9000, "anon 7\ninactive_file 30\nactive_file 200"), 230),
    "over the limit": ("0::/", v2(".", 9000, 9500), 0),
    "a throttle alone": ("0::/job", v2("job", "max", 500, high=7000), 6500),
    "a throttle below the limit": ("0::/", v2(".", 9000, 500, "active_file 20", high=7000), 6520),
    "a throttle above the limit": ("0::/", v2(".", 9000, 500, high=9900), 8500),
    "a parent's throttle": ("0::/a/b", v2("a", "max", 50, high=70) | v2("a/b", 9000, 10), 20),
    "version 1": (
        "5:cpu,cpuacct:/other\n4:memory:/job\n0::/",
        v1("job", 9000, 500, "inactive_file 1\ntotal_inactive_file 30") | v1("other", 10, 1),
        8530,
    ),
    "version 1 without a limit": ("4:memory:/", v1(".", 9223372036854771712, 500), HOST),
    "version 1 mounted at the group": ("4:memory:/docker/abc", v1(".", 9000, 500), 8500),
    "a name with a colon": ("0::/a:b", v2(".", 9000, 500), 8500),
}


@pytest.mark.parametrize("name", TREES)
def test_control_groups(machine, name):
    groups, files, expected = TREES[name]
    machine(files | ({"proc/self/cgroup": groups} if groups else {}))
    assert memory.available_memory() == expected


def cfs(folder, quota):
    files = {"cpu.cfs_quota_us": quota, "cpu.cfs_period_us": 100000}
    return {f"groups/cpu/{folder}/{name}": text for name, text in files.items()}


QUOTAS = {
    "no groups": ("", {}, 48),
    "no quota": ("0::/", {"groups/cpu.max": "max 100000"}, 48),
    "a container": ("0::/", {"groups/cpu.max": "200000 100000"}, 2),
    "part of a core": ("0::/", {"groups/cpu.max": "10000 100000"}, 1),
    "a core and a half": ("0::/", {"groups/cpu.max": "75000 50000"}, 2),
    "more than the host has": ("0::/", {"groups/cpu.max": "9900000 100000"}, 48),
    "a tighter parent": ("0::/a/b", {"groups/a/cpu.max": "3 1", "groups/a/b/cpu.max": "5 1"}, 3),
    "another job's quota": ("0::/a", {"groups/b/cpu.max": "100000 100000"}, 48),
    "version 1": ("4:cpuset:/b\n3:cpu,cpuacct:/a", cfs("a", 400000) | cfs("b", 100000), 4),
    "version 1 without a quota": ("3:cpu:/", cfs(".", -1), 48),
    "version 1 mounted at the group": ("3:cpu,cpuacct:/docker/abc", cfs(".", 300000), 3),
}


@pytest.mark.parametrize("name", QUOTAS)
def test_a_cpu_quota_lowers_the_default_number_of_threads(machine, monkeypatch, name):
    groups, files, expected = QUOTAS[name]
    machine(files | {"proc/self/cgroup": groups})
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(48)), raising=False)
    for variable in ("DIMERC_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(variable, raising=False)
    assert (threads.resolve_workers(None), threads.resolve_workers(7)) == (expected, 7)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("kind", "expected"), [("RLIMIT_AS", 3072), ("RLIMIT_DATA", 8192)])
def test_ulimits(machine, monkeypatch, kind, expected):
    import resource

    def getrlimit(which):
        return (10240 if which == getattr(resource, kind) else resource.RLIM_INFINITY,) * 2

    monkeypatch.setattr(resource, "getrlimit", getrlimit)
    machine({"proc/self/status": b"Name:\t\xff\xfe\nVmSize:\t 7 kB\nVmData:\t 2 kB\n"})
    assert memory.available_memory() == expected


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has a call of its own")
def test_without_proc(machine, monkeypatch):
    machine({"proc/meminfo": ""})
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 100, "SC_PAGE_SIZE": 4096}.get)
    assert memory.available_memory() == 75 * 4096


def test_refusal_names_both_sizes_and_the_remedy(machine):
    memory.require_memory(HOST, "the list", "shorten it")
    with pytest.raises(dc.errors.InsufficientMemoryError) as caught:
        memory.require_memory(2 * HOST, "the list", "shorten it")
    assert str(caught.value) == "the list needs 2.05 GB, and 1.02 GB is available; shorten it"


def test_format_bytes():
    sizes = [0, 999, 1000, 999_600, 1_240_940_160, 10**20, 10**5000]
    expected = ["0 bytes", "999 bytes", "1 kB", "1 MB", "1.24 GB", "100 EB", "about 10^5000 bytes"]
    assert list(map(memory.format_bytes, sizes)) == expected
