"""Finding a seat of a team at once, however large the team."""

from bisect import bisect_left


class SeatNumbers:
    """The board's numbers for one team's seats. They rise with the seats' positions."""

    __slots__ = ("_of_arrival", "numbers")

    def __init__(self) -> None:
        self.numbers: list[int] = []
        self._of_arrival: dict[str, list[int]] = {}

    def add(self, arrival: str, number: int) -> None:
        self.numbers.append(number)
        self._of_arrival.setdefault(arrival, []).append(number)

    def remove(self, arrival: str, position: int) -> None:
        # An id may hold several seats once a node has forgotten it, and in `Matcher`.
        self._of_arrival[arrival].remove(self.numbers.pop(position))
        if not self._of_arrival[arrival]:
            del self._of_arrival[arrival]

    def oldest_of(self, arrival: str) -> int | None:
        numbers = self._of_arrival.get(arrival)
        return numbers[0] if numbers else None

    def position(self, number: int) -> int | None:
        at = bisect_left(self.numbers, number)
        return at if at < len(self.numbers) and self.numbers[at] == number else None
