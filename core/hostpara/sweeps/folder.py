"""The folder in which a sweep keeps its work, and who may use it."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from hostpara.errors import InputError
from hostpara.files.atomic import write_whole
from hostpara.sweeps.job import FORMAT, Job

JOB, JOURNAL, TABLE, LOCK = "job.json", "points.jsonl", "table.csv", ".lock"
_ELSEWHERE = "Choose another folder, or delete this one to start again."


@contextmanager
def claimed(folder: Path, job: Job) -> Iterator[list[str]]:
    """Have the folder to ourselves, for this job alone. Gives notes on the work already there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _refuse_other_files(folder)
        lock = (folder / LOCK).open("ab")
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"Cannot use '{folder}' as a folder: {error.strerror}. Choose another."
        ) from None
    with lock:
        _take(lock, folder)
        for name in (JOB, TABLE):
            for left_by_a_kill in folder.glob(f".{name}.*.partial"):
                left_by_a_kill.unlink()
        if (folder / JOB).exists():
            yield _resume(folder, job)
        else:
            write_whole(folder / JOB, json.dumps(job.saved(), indent=1, ensure_ascii=False) + "\n")
            yield []


def vacate(folder: Path) -> None:
    """Forget a job that turned out to be a mistake, so that the corrected one can go here."""
    for name in (TABLE, JOURNAL, JOB):
        (folder / name).unlink(missing_ok=True)


def _refuse_other_files(folder: Path) -> None:
    names = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
    if names and not (folder / JOB).exists():
        raise InputError(
            f"'{folder}' holds files that are not a sweep's, such as {names[0]}, and no {JOB}. "
            "Choose a new or empty folder."
        )


def _take(lock: IO[bytes], folder: Path) -> None:
    """The system releases such a lock however its process ends, so it is never left stale."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(
            f"Another sweep is running in '{folder}'. Wait for it to end, or stop it."
        ) from None
    except OSError as error:
        raise InputError(
            f"Files in '{folder}' cannot be locked ({error.strerror}), so two runs could mix "
            "their results. Choose a folder on another disk."
        ) from None


def _resume(folder: Path, job: Job) -> list[str]:
    saved = _read_job(folder)
    if differences := job.differences(saved):
        listed = "".join(f"\n  {difference}" for difference in differences)
        raise InputError(f"'{folder}' holds a different job:{listed}\n{_ELSEWHERE}")
    return [
        f"The job was begun with {package} {version} and taken up with {job.versions[package]}."
        for package, version in saved["versions"].items()
        if job.versions.get(package, version) != version
    ]


def _read_job(folder: Path) -> dict[str, Any]:
    try:
        saved = json.loads((folder / JOB).read_bytes())
        if saved["format"] > FORMAT:
            raise InputError(
                f"'{folder}' has format {saved['format']}, from a later hostpara. Upgrade to go on."
            )
        if all(isinstance(saved[key], dict) for key in ("model", "options", "versions")):
            return saved
    except (json.JSONDecodeError, UnicodeError, TypeError, KeyError):
        pass
    raise InputError(f"'{folder / JOB}' is damaged, or is not a sweep's. {_ELSEWHERE}")
