class Crossovers:
    def __getattr__(self, name: str) -> float: ...
    def __setattr__(self, name: str, value: float) -> None: ...

class Patience:
    ql_sweeps: int
    bidiagonal_sweeps: int
    shifts: int
    jacobi_sweeps: int
    fit_starts: int
    longer_fits: int

CROSSOVERS: Crossovers
PATIENCE: Patience
