"""Flags that several commands share."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from ptumor.analysis.level import DEFAULT_LEVEL, require_level
from ptumor.errors import CaseError

_FILE_SUFFIXES = (
    *(".csv", ".npz", ".pvd", ".npy", ".h5", ".nc", ".mat", ".txt", ".xlsx"),
    *(".png", ".pdf", ".bmp", ".webp", ".mp4", ".gif", ".avi", ".mov", ".mkv", ".webm"),
)


def add_level(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--level",
        type=_level,
        default=DEFAULT_LEVEL,
        metavar="N",
        help="the tumour is where the density is at least N (default: %(default)s)",
    )


def add_out(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument("--out", type=_out, metavar="PATH", help=meaning)


def refuse_other_files(out: Path, suffixes: Sequence[str]) -> None:
    """`out` is a folder unless it has one of `suffixes`, but nobody means a folder by movie.avi."""
    suffix = out.suffix.lower()
    is_folder = os.path.isdir(out)  # noqa: PTH112, as Path.is_dir raises for a name too long
    if suffix in _FILE_SUFFIXES and suffix not in suffixes and not is_folder:
        raise CaseError(
            f"--out {out} asks for another kind of file; "
            f"end it in {', '.join(suffixes)}, or name a folder"
        )


def _out(word: str) -> Path:
    if not word:  # an unset variable, most likely
        raise argparse.ArgumentTypeError("it is empty, and must name a folder or a file")
    return Path(word).expanduser()


def _level(word: str) -> float:
    try:
        require_level(float(word))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{word!r} is not a density above 0, such as {DEFAULT_LEVEL}"
        ) from None
    return float(word)
