"""Numbers as a paper prints them."""

import math

_USUAL_DECIMALS, _MOST_DECIMALS = 3, 6


def decimal(number: float, digits: int | None, scale: float = math.nan) -> str:
    """Without `digits`, it has enough decimals for its `scale`, such as its standard error, to show."""
    if not math.isfinite(number):
        return "" if math.isnan(number) else "-" * (number < 0) + "\u221e"
    if digits is None:
        size = scale if scale > 0 else abs(number) or 1
        needed = 1 - math.floor(math.log10(2 * size))
        digits = max(needed, _USUAL_DECIMALS if size < 10 else 1 if size < 1000 else 0)
        if digits > _MOST_DECIMALS or abs(number) >= 1e9:
            return f"{number:.2e}"
    return f"{number:z.{digits}f}"


def probability(p_value: float, digits: int | None) -> str:
    digits = _USUAL_DECIMALS if digits is None else max(digits, 2)
    return f"<{10**-digits:.{digits}f}" if p_value < 10**-digits / 2 else decimal(p_value, digits)
