"""List the built-in cases, or print one as commented TOML to start from."""

import argparse

from ptumor.errors import CaseError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the case to print")


def main(args: argparse.Namespace) -> int:
    from ptumor.case.catalogue import BUILT_IN, built_in_path
    from ptumor.case.messages import nearest, shown

    texts = {name: built_in_path(name).read_text(encoding="utf-8") for name in BUILT_IN}
    if args.name is None:
        for name, text in texts.items():
            print(f"{name:<12}{text.splitlines()[0].removeprefix('# ')}")
    elif args.name in texts:
        print(texts[args.name], end="")
    else:
        near = nearest(args.name, BUILT_IN)
        remedy = f"did you mean {near}?" if near else f"they are {', '.join(BUILT_IN)}"
        raise CaseError(f"{shown(args.name)} is not a built-in case; {remedy}")
    return 0
