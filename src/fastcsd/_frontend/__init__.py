"""What the public functions share: checking, calls, threads, Dask and the paper's switch."""

from . import affinity as affinity  # before any kernel loads OpenMP
