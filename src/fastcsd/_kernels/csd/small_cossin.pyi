from collections.abc import Callable
from logging import Logger
from typing import Any

def with_quick_path(general: Callable[..., Any], logger: Logger) -> Callable[..., Any]: ...
