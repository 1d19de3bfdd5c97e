"""Which axes a header's cards can describe."""


def even_step(axis: list[float]) -> float | None:
    """None unless every value lies within a hundredth of a step of a straight line."""
    step = (axis[-1] - axis[0]) / max(len(axis) - 1, 1)
    is_even = all(
        abs(each - axis[0] - at * step) < 0.01 * abs(step) for at, each in enumerate(axis)
    )
    return step if is_even else None
