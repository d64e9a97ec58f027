"""Flags that several commands share."""

import argparse
from pathlib import Path

from ptumor.analysis.level import DEFAULT_LEVEL, require_level


def add_level(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--level",
        type=_level,
        default=DEFAULT_LEVEL,
        metavar="N",
        help="the tumour is where the density is at least N (default: %(default)s)",
    )


def add_out(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument(
        "--out", type=lambda word: Path(word).expanduser(), metavar="PATH", help=meaning
    )


def _level(word: str) -> float:
    try:
        require_level(float(word))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{word!r} is not a density above 0, such as {DEFAULT_LEVEL}"
        ) from None
    return float(word)
