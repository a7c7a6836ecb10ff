"""Time fastcsd.torch on a GPU, beside PyTorch, JAX and the host's kernels."""

import os
import sys

import fastcsd
from performance import by_job
from suite.cases import optional
from suite.tensors import GPU_JOBS, gpu

if __name__ == "__main__":
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # or JAX would take most of the memory
    try:
        device, torch = gpu(), optional("torch")
    except NotImplementedError as cause:
        print(f"skipped: {cause}")
        sys.exit()
    fastcsd.show_config()
    card = torch.cuda.get_device_name() if device == "cuda" else "the CPU, in place of a GPU"
    print(f"PyTorch  {torch.__version__} on {card}")
    by_job(GPU_JOBS)
