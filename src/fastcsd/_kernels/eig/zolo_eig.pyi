THRESHOLDS: dict[str, float]
