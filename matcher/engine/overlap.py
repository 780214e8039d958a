"""Keeping two cores busy with one large batch.

The loop needs no GIL. So while it runs one piece of the batch, a second thread keeps the books of
the piece before, and writes the tape of the next. The result is the same as without.
"""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from matcher.columnar.tape import Tape

PIECE = 512  # events


class Overlap:
    def __init__(self) -> None:
        self._books: Future[None] | None = None

    def run(
        self,
        count: int,
        write: Callable[[int], Tape],
        loop: Callable[[Tape, int], Callable[[], None]],
    ) -> None:
        """Each piece is named by its start. `loop` returns the bookkeeping that it leaves."""
        with ThreadPoolExecutor(1, "books") as helper:
            tape = write(0)
            for start in range(0, count, PIECE):
                following = helper.submit(write, start + PIECE)
                books = loop(tape, start)
                self.await_books()
                self._books = helper.submit(books)
                tape = following.result()

    def await_books(self) -> None:
        books, self._books = self._books, None
        if books:
            books.result()
