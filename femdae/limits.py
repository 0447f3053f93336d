"""Limits on input, far above real use. Past one comes a refusal before any memory is taken."""

from femdae.errors import InputError

STEPS = 100_000_000
FREQUENCIES = 1_000_000
FRAMES = 100_000
REFINEMENTS = 8
CELLS = 50_000_000
FORMULA_LENGTH = 10_000
FORMULA_DEPTH = 100
TEXT_BYTES = 100_000_000
EXACT_UNKNOWNS = 3_000


def require(count: float, limit: int, what: str, cure: str) -> None:
    if not count <= limit:
        raise InputError(f"{count:,.0f} {what} are more than the limit of {limit:,}. {cure}")
