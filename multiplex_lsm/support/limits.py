"""The least and the most that a whole-number option may be. The most is far above any real use, and
refuses at once what would run for years, or overflow."""

from .checks import whole_number

LIMITS = {
    "dim": (1, 1000),
    "chains": (1, 10_000),
    "draws": (1, 10**12),  # What fits in memory is checked later.
    "warmup": (0, 10**9),
    "thin": (1, 10**9),
    "max_iterations": (1, 10**18),
    "steps": (1, 100),
    "simulations": (1, 10**7),
}


def within_limits(name: str, value: object, least: int | None = None) -> int:
    lowest, most = LIMITS[name]
    if (number := whole_number(name, value, lowest if least is None else least)) > most:
        raise ValueError(f"{name} must be at most {most:,}, not {number:,}")
    return number
