"""The command's folder of five files, which at no moment holds factors of two runs."""

import contextlib
import fcntl
import glob
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._kernels.core.types import Array
from ._collective import together
from ._files import beside, draft_of, promote, write
from ._layout import Blocks
from ._limits import mebibytes

NAMES = "u1.npy", "u2.npy", "v1h.npy", "v2h.npy", "theta.npy"


def _remove_leftovers(folder: Path, ending: str) -> None:
    """Those of runs that were killed."""
    for name in NAMES:
        target = glob.escape(os.path.realpath(folder / name))
        for path in glob.glob(f"{target}.{'[0-9a-f]' * 8}.{ending}"):
            with contextlib.suppress(OSError):
                os.remove(path)


def _lock(folder: Path, stack: contextlib.ExitStack) -> bool:
    """Keep other runs out, if the file system can."""
    handle = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, handle)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise OSError(f"another run is writing to {folder}") from None
    except OSError:
        return False
    return True


def _switch(drafts: list[tuple[str, str]]) -> None:
    """All old files leave before a new one comes. After an error they are back."""
    old = {target: beside(target, "old") for _, target in drafts}
    with contextlib.ExitStack() as undo:
        for _, target in drafts:
            if os.path.exists(target):
                os.rename(target, old[target])
                undo.callback(os.rename, old[target], target)
        for draft, target in drafts:
            promote(draft, target, old[target])
            undo.callback(os.remove, target)
        undo.pop_all()
    for path in old.values():
        with contextlib.suppress(OSError):
            os.remove(path)


class Folder:
    """Empty drafts of the five files, which every rank can see and write."""

    def __init__(
        self, path: Path, comm: Any, drafts: list[tuple[str, str]], is_locked: bool
    ) -> None:
        self.path, self.comm, self.drafts, self.is_locked = path, comm, drafts, is_locked

    def require_room(self, size: int) -> str:
        """For new files of this many bytes beside the old ones. Return a report."""
        with together(self.comm):
            usage = shutil.disk_usage(os.path.dirname(self.drafts[0][0]))
            text = (
                f"the factors need {mebibytes(size)}; {self.path} has {mebibytes(usage.free)} free"
            )
            if usage.free < size and usage.total > 0:  # some file systems give no figures
                raise OSError(text)
        return text

    def store(self, factors: list[Blocks], theta: Array) -> None:
        for factor, (draft, _) in zip(factors, self.drafts[:-1], strict=True):
            write(factor, draft, True, factor.dtype)
        with together(self.comm):
            if self.comm.rank == 0:
                with open(self.drafts[-1][0], "wb") as file:
                    np.save(file, theta)
                    file.flush()
                    os.fsync(file.fileno())
                _switch(self.drafts)
                if self.is_locked:
                    _remove_leftovers(self.path, "old")


@contextlib.contextmanager
def open_folder(path: Path, comm: Any) -> Iterator[Folder]:
    """Make the folder, or refuse one that the ranks cannot fill together."""
    with contextlib.ExitStack() as stack:
        is_locked = False
        with together(comm):
            if comm.rank == 0:
                path.mkdir(parents=True, exist_ok=True)
                for name in NAMES:
                    if (path / name).exists() and not (path / name).is_file():
                        raise OSError(f"{path / name} is in the way: it is not a file")
                if is_locked := _lock(path, stack):
                    _remove_leftovers(path, "part")
        drafts = [stack.enter_context(draft_of(path / name, comm)) for name in NAMES]
        with together(comm):
            try:
                for draft, _ in drafts:
                    open(draft, "r+b").close()
            except FileNotFoundError:
                raise OSError(
                    f"{path} is not shared: rank {comm.rank} does not see what rank 0 writes there"
                ) from None
        yield Folder(path, comm, drafts, is_locked)
