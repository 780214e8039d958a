"""Seeded damage to stored bytes."""

import random
import re

_VALUES = [
    b"null",
    b"-1",
    b"0",
    b"1e999",
    b"99999999999999999999",
    b"[]",
    b"{}",
    b'""',
    b"true",
    b"7",
]
_SCALAR = re.compile(rb'(?<=[:,\[])(?:"[^"]*"(?!:)|[-\d.e]+|null)')


def mutations(data, count, seed=0):
    """Flipped, cut and repeated bytes, and for JSON also whole values swapped for awkward ones."""
    chance, scalars = random.Random(seed), [found.span() for found in _SCALAR.finditer(data)]
    for _ in range(count):
        start = chance.randrange(len(data))
        end = start + chance.randint(1, 4)
        if scalars and chance.random() < 0.5:
            (start, end), patch = chance.choice(scalars), chance.choice(_VALUES)
        else:
            patch = chance.choice([b"", chance.randbytes(end - start), data[start:end] * 2])
        yield data[:start] + patch + data[end:]
