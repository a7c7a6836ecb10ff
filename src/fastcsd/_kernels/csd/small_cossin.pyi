from typing import Any

def small_csd(
    matrix: object, rows: object, cols: object, separate: object, swap_sign: object
) -> tuple[Any, Any, Any] | None: ...
