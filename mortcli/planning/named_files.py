"""The files of a valuation: its tables, scales, curves and members. Each is read once, and its reading recorded."""

from collections.abc import Callable
from dataclasses import asdict
from typing import TypeVar

from mortcli.diagnostics import Diagnostic, WarningCode
from mortcli.errors import InputError
from mortcli.planning.data_files import source_of
from mortcli.readers.tabular.files import Location
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.layout import Reading
from mortcli.readers.tabular.options import ReadOptions
from mortcli.runs.manifest import InputRecord
from mortcli.spec.data_keys import AnyFileSpec
from mortcli.spec.document import Key
from mortcli.spec.loading import Loaded

T = TypeVar("T")


class NamedFiles:
    def __init__(self, loaded: Loaded) -> None:
        self.loaded = loaded
        self.inputs: list[InputRecord] = []
        self.diagnostics: list[Diagnostic] = []
        self._files: dict[Location, InputFile] = {}

    def read(
        self,
        key: Key,
        given: str | AnyFileSpec,
        reader: Callable[[InputFile, ReadOptions], Reading[T]],
        code: WarningCode,
    ) -> T:
        """What the file under that `key` of the spec holds. The reader's doubts become warnings with that `code`."""
        document = self.loaded.document
        path, options = source_of(given, ReadOptions(), key, document.folder)
        try:
            location = Location.named(path, document.frames)
            if location not in self._files:
                self._files[location] = InputFile.read(location)
            reading = reader(self._files[location], options)
        except InputError as error:
            raise InputError(f"{document.locate(key)}: {error}") from error
        self.diagnostics += [Diagnostic.warning(code, line) for line in reading.warnings]
        self.inputs.append(
            {
                "path": str(location),
                "sha256": self._files[location].sha256,
                "released": None,
                # Without the number of its annuity, or its sex.
                "key": ".".join([part for part in key if isinstance(part, str)][:2]),
                "read_as": [asdict(layout) for layout in reading.layouts],
            }
        )
        return reading.value
