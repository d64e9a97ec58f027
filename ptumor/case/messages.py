"""The pieces that one-line messages are made of."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from ptumor.errors import CaseError
from ptumor.grid import Grid


def shown(value: object, longest: int = 80) -> str:
    """A user's value on one short line."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 256:
        return "a number of over 77 digits"
    text = printable(str(value))
    if len(text) > longest:
        text = text[: longest - 3] + "..."
    return f'"{text}"' if isinstance(value, str) else text


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def changes_in_words(changes: Mapping[str, tuple[object, object]]) -> str:
    """None stands for a key that is absent."""
    return " and ".join(
        f"{key} from {'nothing' if old is None else shown(old)} "
        f"to {'nothing' if new is None else shown(new)}"
        for key, (old, new) in changes.items()
    )


def by(counts: Iterable[object]) -> str:
    return " x ".join(map(str, counts))


def listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is likely a slip for."""
    folded = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word[:100].lower(), folded, n=1, cutoff=0.7)
    return folded[matches[0]] if matches else None


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Begin the message of any CaseError from this block with the key or file that it concerns."""
    try:
        yield
    except CaseError as error:
        text = f"{subject}: " + str(error).removeprefix(f"{subject}: ")
        raise CaseError(printable(text)) from error.__cause__


def wording(warning: str) -> str:
    """A warning less its figures, to know it again in another run."""
    return "".join(filter(str.isalpha, warning)).replace("e", "")  # as in 1e-3


def movable_walls(grid: Grid) -> str:
    """The keys that make a grid wider. A ball's centre stays."""
    return "grid.upper" if grid.is_radial else "grid.lower and grid.upper"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
