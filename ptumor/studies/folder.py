"""A study's folder, which holds one study and is used by one job at a time."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ptumor.case import Case, changes, stored_case
from ptumor.case.messages import changes_in_words
from ptumor.errors import CaseError
from ptumor.storage.disk import replace_file
from ptumor.storage.folder import Folder

RECORD = "study.json"
_RESULTS = ("run.h5", "*/run.h5", "sweep.csv", "fitted.toml")


@contextmanager
def holding(
    out: Path | None, case: Case, question: Mapping[str, object], free: Iterable[str] = ()
) -> Iterator[None]:
    """Hold `out` for the study that asks `question` of `case`. The `free` keys may change.

    Raises CaseError if it holds anything else, or another job is using it. Not collective.
    """
    if out is None:
        yield
        return
    folder, record = Folder(out), json.loads(json.dumps({**question, "case": case.to_toml()}))
    try:
        if difference := _difference(out, record, case, free):
            raise CaseError(f"{out} holds {difference}; give another --out, or remove that folder")
        replace_file(out / RECORD, json.dumps(record, indent=1).encode())
        try:
            yield
        except CaseError:  # bad input leaves nothing behind
            if all(path.name.startswith((RECORD, "run.lock.")) for path in out.iterdir()):
                (out / RECORD).unlink()
            raise
    finally:
        folder.release()


def _difference(out: Path, record: dict[str, Any], case: Case, free: Iterable[str]) -> str:
    has_results = any(any(out.glob(pattern)) for pattern in (*_RESULTS, "trials.jsonl"))
    if not has_results:
        return ""
    try:
        stored = json.loads((out / RECORD).read_bytes())
        earlier = stored_case(stored["case"])
    except (OSError, ValueError, KeyError, TypeError):
        return f"a run or another study, with no {RECORD} that says which"
    if stored.get("command") != record["command"]:
        return f"another study, of `ptumor {stored.get('command')}`"
    changed = {
        key: (stored.get(key), value)
        for key, value in record.items()
        if key != "case" and value != stored.get(key)
    }
    # The zero of G follows from the other keys.
    ignored = {*free, *{"model.homeostatic_pressure"} - case.given.keys()}
    keys = {
        key: values
        for key, values in changes(earlier, case).items()
        if key not in ignored and not key.startswith("output.")
    }
    # Defaults that follow another key would only blur the message.
    changed |= {key: values for key, values in keys.items() if key in case.given} or keys
    return f"another study: this one changes {changes_in_words(changed)}" if changed else ""
