"""What Linux's control groups allow this process, in a container, a Slurm job or a service.

A limit on any group between the process's own and the root binds it, in either version of cgroups.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")


def memory_limit() -> int | None:
    """In bytes. Past `memory.high` a process lives on, but crawls."""
    limits = [
        limit
        for group in _groups("memory")
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes")
        for limit in _numbers(group / name)
    ]
    return min(limits, default=None)


def core_limit() -> int | None:
    """The cores that the quota of CPU time keeps busy. More threads would only be paused."""
    limits = []
    for group in _groups("cpu"):
        match _numbers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period] if quota > 0:
                limits.append(math.ceil(quota / period))
    return min(limits, default=None)


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []


def _numbers(*paths: Path) -> list[int]:
    words = (word for path in paths for line in _lines(path) for word in line.split())
    return [int(word) for word in words if word.isdigit()]


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's group, and of those above it that are in sight."""
    own = {}
    for line in _lines(_PROCESS / "cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in _lines(_PROCESS / "mountinfo"):
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        kind, options = system[0], system[-1].split(",")
        if kind == "cgroup2" or (kind == "cgroup" and controller in options):
            # A container may mount only its own part of the tree.
            root, point = (Path(_unescaped(field)) for field in mount[3:5])
            with suppress(KeyError, ValueError):
                inner = own[kind].relative_to(root)
                yield from (point / group for group in (inner, *inner.parents))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), field)
