"""Time, peak memory and accuracy, with the peers beside fastcsd."""

from fastcsd import quantum

from .cases import (
    CALLER_JOBS,
    EIGH_JOBS,
    JOBS,
    MESH_JOBS,
    SMALL,
    few,
    haar,
    halves,
    installed,
    of_kind,
    order,
)
from .measures import errors, peak_bytes, stage_seconds
from .tensors import GPU_JOBS, GRADIENT_JOBS

METHODS = few("auto", "zolo", "qdwh", "svd")
SOLVERS = few("auto", "scipy", "qiskit", *METHODS[1:])
DTYPES = ["complex128"] if SMALL else ["float32", "float64", "complex64", "complex128"]


class Size:
    params = (few(4, 16, 64, 256, 1024), DTYPES, SOLVERS)
    param_names = ("m", "dtype", "solver")
    timeout = 300

    def setup(self, m: int, dtype: str, solver: str) -> None:
        self.call = halves(solver, haar(m, dtype))

    def time_csd(self, *_: object) -> None:
        self.call()

    def peakmem_csd(self, *_: object) -> None:
        self.call()


class Accuracy:
    params = (few(128), ["haar", "transform"], DTYPES, SOLVERS)
    param_names = ("m", "matrix", "dtype", "solver")
    unit = "u"

    def setup(self, m: int, kind: str, dtype: str, solver: str) -> None:
        x = of_kind(kind, m, dtype)
        self.residual, self.orthogonality = errors(x, halves(solver, x)())

    def track_residual(self, *_: object) -> float:
        return self.residual

    def track_orthogonality(self, *_: object) -> float:
        return self.orthogonality


class Workers:
    params = (METHODS, few(1, 2, 4, 8))
    param_names = ("method", "workers")

    def setup(self, method: str, workers: int) -> None:
        self.call = halves(method, haar(order(1024)), workers=workers)

    def time_csd(self, *_: object) -> None:
        self.call()


class Growth:
    params = ([order(m) for m in few(512, 1024, 2048, 3008, 4992)],)
    param_names = ("m",)
    unit = "inputs"
    timeout = 300

    def setup(self, m: int) -> None:
        self.x = haar(m, float)

    def time_csd(self, _: int) -> None:
        halves("auto", self.x)()

    def track_peak(self, _: int) -> float:
        return peak_bytes(halves("auto", self.x)) / self.x.nbytes


class Stages:
    params = (
        few(
            "input",
            "Gram matrix and eigenvectors",
            "ends",
            "polish V1",
            "U1 and U2",
            "normal form",
            "V2",
            "polish V2",
            "last steps",
        ),
    )
    param_names = ("stage",)
    unit = "seconds"

    def track_seconds(self, stage: str) -> float:
        return stage_seconds(halves("auto", haar(order(1024))))[stage]


class Synthesis:
    """synthesis.py sets the peers beside these."""

    params = (few(3, 4, 6, 8), few(0, 1, 2))
    param_names = ("qubits", "effort")
    timeout = 300

    def setup(self, qubits: int, _: int) -> None:
        self.u = haar(2**qubits)

    def time_synthesize(self, _: int, effort: int) -> None:
        quantum.synthesize(self.u, effort=effort)

    def track_cnots(self, _: int, effort: int) -> int:
        return quantum.synthesize(self.u, effort=effort).cnots

    track_cnots.unit = "CNOTs"


class Jobs:
    """performance.py sets the peers beside these, and in CI runs them all."""

    params = (few(*CALLER_JOBS, *JOBS, *MESH_JOBS, *EIGH_JOBS),)
    param_names = ("job",)
    timeout = 300

    def setup(self, job: str) -> None:
        self.call = (CALLER_JOBS | JOBS | MESH_JOBS | EIGH_JOBS)[job]().ours

    def time_job(self, *_: object) -> None:
        self.call()


class Tensors:
    """fastcsd.torch and each of its peers. asv reports a job as skipped where it lacks a GPU."""

    params = (few(*GPU_JOBS, *GRADIENT_JOBS), few("fastcsd", "peer 1", "peer 2", "peer 3"))
    param_names = ("job", "solver")
    timeout = 300

    def setup(self, name: str, solver: str) -> None:
        job = (GPU_JOBS | GRADIENT_JOBS)[name]()
        calls = dict(zip(self.params[1], [job.ours, *installed(job).values()], strict=False))
        if solver not in calls:
            raise NotImplementedError("there is no such peer")
        self.call = calls[solver]

    def time_job(self, *_: object) -> None:
        self.call()
