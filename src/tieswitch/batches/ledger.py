"""The folder of results: what is there from earlier runs, and what this run adds."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tieswitch.batches.inputs import SHEET_KINDS, result_names, sheet_beside
from tieswitch.batches.job import Files, Job, Parcel, Settings, result_file
from tieswitch.batches.summary import SUMMARY, BatchRow, row_of
from tieswitch.errors import InputError, OutputError
from tieswitch.files import write_bytes

_MISSING_OR_DAMAGED = (OSError, ValueError, LookupError, TypeError, RecursionError)


class Ledger:
    def __init__(self, folder: Path, paths: list[str]) -> None:
        self._folder = folder
        self._names = dict(zip(paths, result_names(paths), strict=True))
        self._rows: dict[str, BatchRow] = {}

    def make_folder(self) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
            raise OutputError(f"{self._folder}: cannot write the folder: {cause}") from error
        if not os.access(self._folder, os.W_OK | os.X_OK):
            raise OutputError(f"{self._folder}: cannot write the folder: no permission")
        if (self._folder / SUMMARY).is_dir():
            raise OutputError(f"{self._folder / SUMMARY}: cannot write the file: a folder has that name")

    @property
    def rows(self) -> tuple[BatchRow, ...]:
        return tuple(self._rows.get(path) or BatchRow(path, "unfinished") for path in self._names)

    @property
    def progress(self) -> tuple[str, float]:
        done, count = len(self._rows), len(self._names)
        return f"{done:,} of {count:,} networks", done / count

    def jobs(self, settings: Settings) -> Iterator[Job]:
        """The work that is left. Files are read only as their jobs are asked for."""
        for path in self._names:
            try:
                job = Job(Parcel.of(path), settings)
            except InputError as error:
                self._rows[path] = BatchRow(path, "failed", error=str(error))
                continue
            if not self._reuse(job):
                yield job

    def _reuse(self, job: Job) -> bool:
        path = job.network.path
        file = self._folder / self._names[path]
        if job.settings.sheet and not os.path.isfile(sheet_beside(file, job.settings.sheet)):
            return False
        try:
            data = json.loads(file.read_bytes())
            if data["fingerprint"] != job.fingerprint:
                return False
            row = row_of({**data, "input": path}, file.name, reused=True)
        except _MISSING_OR_DAMAGED:
            return False
        if data.get("input") != path:
            write_bytes(file, result_file({**data, "input": path}))
        self._rows[path] = row
        return True

    def record(self, job: Job, outcome: Files | str) -> None:
        path = job.network.path
        file = self._folder / self._names[path]
        with suppress(*_MISSING_OR_DAMAGED):  # no crew may find the sheet of an outdated result
            if (kind := json.loads(file.read_bytes())["sheet"]) in SHEET_KINDS:
                sheet_beside(file, kind).unlink()
        if isinstance(outcome, Files):
            write_bytes(file, outcome.result)
            if job.settings.sheet and outcome.sheet is not None:
                write_bytes(sheet_beside(file, job.settings.sheet), outcome.sheet)
            self._rows[path] = row_of(json.loads(outcome.result), file.name, reused=False)
        else:
            with suppress(OSError):
                file.unlink()  # it answers an input or options that are no more
            self._rows[path] = BatchRow(path, "failed", error=outcome)
