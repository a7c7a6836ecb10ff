"""What the public functions share: checking, calls, threads, Dask and the paper's switch."""
