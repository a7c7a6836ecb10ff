"""A test of a repaired wheel, beside libraries with OpenMP runtimes of their own.

The arguments are the modules to import, in that order.
"""
# ruff: noqa: E402

import sys
from importlib import import_module, metadata

for name in sys.argv[1:]:
    import_module(name)

import numpy as np
import threadpoolctl
import torch
from sklearn.cluster import KMeans

import fastcsd
from fastcsd._frontend.threads import default_workers, usable_cpus

own = [pool for pool in threadpoolctl.threadpool_info() if "fastcsd" in pool["filepath"]]
if sys.platform == "darwin":
    assert not own
else:
    assert [pool["user_api"] for pool in own] == ["openmp"]
    files = [file for file in metadata.files("fastcsd") if "openmp-runtime" in file.parts]
    assert any("GCC RUNTIME LIBRARY EXCEPTION" in file.read_text("utf-8").upper() for file in files)

x = np.linalg.qr(np.random.default_rng(0).standard_normal((400, 400)))[0]
threads = torch.get_num_threads()
for limit in None, 1, 2:
    with threadpoolctl.threadpool_limits(limit):
        for method in "auto", "zolo":
            u, cs, vh = map(torch.from_numpy, fastcsd.csd(x, 200, 200, method=method))
            assert abs((u @ cs @ vh).numpy() - x).max() < 1e-14
            assert len(set(KMeans(3, random_state=0).fit_predict(x))) == 3
        assert (
            limit is None or not own or default_workers(usable_cpus()) == min(limit, usable_cpus())
        )
assert torch.get_num_threads() == threads
print(f"{', '.join(sys.argv[1:])}: sound together")
