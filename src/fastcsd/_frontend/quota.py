"""A container's CPU quota, from Linux's control groups of either version."""

from collections.abc import Iterator
from math import ceil
from pathlib import Path, PurePosixPath


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _groups(process: Path) -> Iterator[Path]:
    """The folders of the process's group and of those above it, as far as they are mounted."""
    places = {}
    for line in _read(process / "cgroup").splitlines():
        controllers, _, place = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            places["cgroup" if controllers else "cgroup2"] = PurePosixPath(place)
    for line in _read(process / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if len(mount) < 5 or not system or system[0] not in places:
            continue
        if system[0] == "cgroup" and "cpu" not in system[-1].split(","):
            continue
        root, folder = (field.replace("\\040", " ") for field in mount[3:5])
        own = places[system[0]]
        below = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
        yield from (Path(folder, group) for group in (below, *below.parents))


def _quota(group: Path) -> int | None:
    version_1 = _read(group / "cpu.cfs_quota_us") + " " + _read(group / "cpu.cfs_period_us")
    try:
        time, period = map(int, (_read(group / "cpu.max") or version_1).split())
    except ValueError:  # "max", or no such files
        return None
    return ceil(time / period) if time > 0 and period > 0 else None


def cpu_quota(process: Path = Path("/proc/self")) -> int | None:
    """The tightest quota in CPUs, rounded up, or None."""
    return min(filter(None, map(_quota, _groups(process))), default=None)
