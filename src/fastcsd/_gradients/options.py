"""The arguments of an operation, other than its matrices."""

from typing import NamedTuple

from .._frontend.tables import Dtypes


class Options(NamedTuple):
    """The keyword arguments of all the functions, and what their inputs were."""

    workers: int | None = None
    method: str = "auto"
    side: str = "right"
    proper: bool = False
    compute_p: bool = True
    rcond: float | None = None
    ridge: float = 0.0
    components: int | None = None
    p: int = 0
    q: int = 0
    swap_sign: bool = False
    horizontal: bool = False
    compute_u: bool = True
    compute_vh: bool = True
    eig_method: str | None = None
    rank: int | None = None
    keeps: bool = False  # further results follow, which the derivative needs
    avoids_nan: bool = False  # a derivative that is not offered is infinite instead
    dtypes: str = ""  # that the inputs came in, as in "bfloat16;float32,int64" for a mixed second

    def came_in(self, index: int) -> Dtypes:
        return tuple(self.dtypes.split(";")[index].split(","))
