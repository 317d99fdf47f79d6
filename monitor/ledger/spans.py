"""Arithmetic on stretches of time."""

from collections.abc import Iterable

Span = tuple[float, float]


def merged(spans: Iterable[Span], seam: float = 0) -> list[Span]:
    """The same time, in order and apart. Holes of up to `seam` are closed."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1] + seam:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((start, end))
    return result


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """The time in `spans` that is in none of `holes`."""
    result, ahead = [], merged(holes)[::-1]
    for start, end in merged(spans):
        while ahead and ahead[-1][0] < end:
            if ahead[-1][0] > start:
                result.append((start, ahead[-1][0]))
            start = max(start, ahead[-1][1])
            if start >= end:
                break
            ahead.pop()
        if start < end:
            result.append((start, end))
    return result


def within(spans: Iterable[Span], bounds: Iterable[Span]) -> list[Span]:
    """The time that is in both."""
    whole = merged(spans)
    return without(whole, without(whole, bounds))
