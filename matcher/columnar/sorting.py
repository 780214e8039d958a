"""Sorting inside a kernel that may make no arrays, which rules out NumPy's own."""

from matcher.columnar.kernels import inner
from matcher.model.arrays import Records


@inner
def sort_in_place(numbers: Records) -> None:
    """Shell's sort, with Knuth's gaps."""
    gap = 1
    while 3 * gap + 1 < len(numbers) // 3:
        gap = 3 * gap + 1
    while gap:
        for start in range(gap, len(numbers)):
            number, at = numbers[start], start
            while at >= gap and numbers[at - gap] > number:
                numbers[at] = numbers[at - gap]
                at -= gap
            numbers[at] = number
        gap //= 3
