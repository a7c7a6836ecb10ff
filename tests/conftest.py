import logging
import zlib
from itertools import groupby

import numpy as np
import pytest
import threadpoolctl
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--sweeps", action="store_true", help="also run the long sweeps")
    parser.addoption("--sample", type=int, help="run at most so many cases of each test")


def pytest_collection_modifyitems(config, items):
    kept = [item for item in items if config.option.sweeps or not item.get_closest_marker("sweep")]
    if config.option.sample:
        tests = groupby(kept, lambda item: item.nodeid.partition("[")[0])
        kept = [
            item
            for _, cases in tests
            for item in sorted(cases, key=lambda case: zlib.crc32(case.name.encode()))[
                : config.option.sample
            ]
        ]
    config.hook.pytest_deselected(items=list(set(items) - set(kept)))
    items[:] = kept


@pytest.fixture(scope="session", autouse=True)
def quiet_numpy_blas():
    """The threads of NumPy's own BLAS spin after each product, and would slow the team."""
    for library in threadpoolctl.ThreadpoolController().lib_controllers:
        if "numpy.libs" in library.filepath:
            library.set_num_threads(1)


@pytest.fixture
def rng(request):
    """A generator seeded by the test's name."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture(params=["float32", "float64", "complex64", "complex128"])
def dtype(request):
    return np.dtype(request.param)


@pytest.fixture
def logged(caplog):
    """A function that lists the debug messages so far that contain a text."""
    caplog.set_level(logging.DEBUG, "fastcsd")
    return lambda text: [message for message in caplog.messages if text in message]
