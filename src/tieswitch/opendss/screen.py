"""Rewriting one line of a script as commands that only build a circuit.

No line is passed on as it was written. Each is put together again from full names and single values, so that the
engine cannot read it in another way than it was read here.
"""

import re
from collections.abc import Iterator
from typing import Protocol

from tieswitch.errors import InputError
from tieswitch.opendss import rules
from tieswitch.opendss.rules import Skip
from tieswitch.opendss.words import Word, in_full, named, split, vocabulary

MAX_VALUE_CHARACTERS = 5_000_000
"""Variables that are made of each other double in length with each line."""

_VARIABLE = re.compile(r"(?<![^\s,=|\"'(\[{])@[^\s,=|.^\"')\]}]+")
_ENGINE_VARIABLE = re.compile(r"@(result|last[a-z]*file)", re.IGNORECASE)


class Reader(Protocol):
    """Whoever knows the files, and the place that is being read."""

    def send(self, text: str, continues: str | None = None) -> None: ...
    def skip(self, reason: Skip, what: str) -> None: ...
    def follow(self, written: str, *, stay: bool) -> None: ...
    def change_folder(self, written: str) -> None: ...
    def attach(self, written: str, *, binary: bool) -> str: ...
    def coordinates(self, written: str) -> str | None: ...


def _line(verb: str, *words: Word) -> str:
    return " ".join([verb, *map(str, words)])


class Screen:
    """Takes lines in their order, and keeps what they leave behind: variables, the mode and the active class."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.variables: dict[str, str] = {}
        self.elements: set[str] = set()
        self.active_class: str | None = None
        self.in_snapshot = True

    @property
    def has_circuit(self) -> bool:
        return "vsource.source" in self.elements

    def take(self, line: str) -> None:
        words = split(line)
        if not words or not (words[0].name or words[0].value):
            return
        if words[0].name:
            self._assignment(self._values(words))
            return
        written = self._expanded(words[0].value)
        verb = in_full(written, "commands")
        if verb is None:
            raise InputError(f"{written[:60]!r} is not an OpenDSS command")
        if verb in rules.SKIPPED_COMMANDS:
            self.reader.skip(rules.SKIPPED_COMMANDS[verb], verb)
            if verb == "?":  # it would have made another element the active one
                self.active_class = None
        elif verb == "var":
            self.variables.update((word.name.lower(), self._filled(word.value)) for word in words[1:] if word.name)
        else:
            self._command(verb, self._values(words[1:]))

    def _command(self, verb: str, words: list[Word]) -> None:
        reader = self.reader
        first = words[0].value if words else ""
        if verb in ("new", "edit", "batchedit"):
            self._define(verb, words)
        elif verb in ("more", "m", "~"):
            self._continue(words)
        elif verb in ("set", "solve", "solveall"):
            self._set(words)
            if verb != "set" and self.in_snapshot:
                reader.send("solve")
            elif verb != "set":
                reader.skip(Skip.STUDY, "solve")
        elif verb in ("redirect", "compile"):
            reader.follow(first, stay=verb == "compile")
        elif verb == "cd":
            reader.change_folder(first)
        elif verb in ("clear", "clearall"):
            self.elements, self.active_class, self.in_snapshot = set(), None, True
            reader.send("clear")
        elif verb in ("buscoords", "latlongcoords"):
            if copy := reader.coordinates(first):
                reader.send(f"{verb} {copy}")
        elif verb in rules.ELEMENT_COMMANDS:
            reader.send(_line(verb, self._target(words)[1], *words[1:]))
        elif verb in rules.PLAIN_COMMANDS:
            reader.send(_line(verb, *words))
        elif verb == "estimate":  # allocates the loads, then exports them
            reader.send("allocateloads")
            reader.skip(Skip.OUTPUT, "the export of estimate")
        else:
            reader.skip(Skip.UNSUPPORTED, verb)

    def _filled(self, value: str) -> str:
        if value.count("@") * max(map(len, self.variables.values()), default=0) > MAX_VALUE_CHARACTERS:
            raise InputError("the variables make this value too long")
        return _VARIABLE.sub(lambda match: self.variables.get(match[0].lower(), match[0]), value)

    def _expanded(self, value: str) -> str:
        if "@" in value and (own := _ENGINE_VARIABLE.search(value := self._filled(value))):
            raise InputError(f"{own[0]} holds the outcome of a command that is not run; write the value itself")
        return value

    def _values(self, words: list[Word]) -> list[Word]:
        """With variables filled in, and as far as the engine would read."""
        words = [word._replace(value=self._expanded(word.value)) if "@" in word.value else word for word in words]
        end = next((place for place, word in enumerate(words) if not word.value), len(words))
        if lost := next((word for word in words[end:] if word.value), None):
            self.reader.skip(Skip.AFTER_EMPTY, (lost.name or lost.value)[:40])
        return words[:end]

    def _class(self, written: str) -> str:
        kind = written.lower()
        if kind not in vocabulary() or kind in ("commands", "options"):
            raise InputError(f"{written[:60]!r} is not a class of element that the engine knows")
        return kind

    def _target(self, words: list[Word]) -> tuple[str, Word]:
        """The class and the full name of the element that a command starts with. Its class becomes the active one."""
        if not words or not any(name.startswith(words[0].name.lower()) for name in ("object", "element")):
            raise InputError("the command must start with an element, such as Line.name")
        kind, dot, name = words[0].value.partition(".")
        if not dot:
            if self.active_class is None:
                raise InputError(f"{kind[:60]!r} needs its class, as in Line.name")
            kind, name = self.active_class, kind
        kind = "circuit" if kind.lower() == "circuit" else self._class(kind)
        self.active_class = "vsource" if kind == "circuit" else kind
        return self.active_class, Word("", f"{kind}.{self._expanded(name)}")

    def _define(self, verb: str, words: list[Word]) -> None:
        kind, target = self._target(words)
        element = target.value.lower()
        if verb == "new":
            self.elements.add("vsource.source" if element.startswith("circuit.") else element)
        elif verb == "edit" and element not in self.elements and kind not in rules.CLASSES_WITH_DEFAULTS:
            self.reader.skip(Skip.NO_ELEMENT, element)
        self.reader.send(_line(verb, target, *self._properties(words[1:], kind)))

    def _continue(self, words: list[Word]) -> None:
        if self.active_class is None:
            raise InputError("this line goes on with an element, but none comes before it")
        self.reader.send(_line("~", *self._properties(words, self.active_class)), continues=self.active_class)

    def _assignment(self, words: list[Word]) -> None:
        """`Class.name.property=value`, where the class, or the class and the name, may be left out."""
        if words:
            element, _, name = words[0].name.rpartition(".")
            words = [words[0]._replace(name=name), *words[1:]]
            if element:
                self._define("edit", [Word("", element), *words])
            else:
                self._continue(words)

    def _properties(self, words: list[Word], kind: str) -> Iterator[Word]:
        for word in named(words, kind):
            name, value, _ = word
            if name in rules.SKIPPED_PROPERTIES:
                self.reader.skip(rules.SKIPPED_PROPERTIES[name], name)
            elif name in rules.LIBRARY_PROPERTIES:
                if name == "usermodel" and value.strip().lower() not in ("", "none"):
                    raise InputError(
                        f"UserModel would load the library {value[:60]}, and nothing in a file is run; "
                        "give the element one of the engine's own models"
                    )
            elif name == "action" and kind not in rules.SWITCHING_CLASSES:
                action = kind, value[0].lower()
                if action in rules.ACTIONS:
                    yield Word(name, rules.ACTIONS[action])
                else:
                    reason = Skip.UNSUPPORTED if action in rules.UNSUPPORTED_ACTIONS else Skip.OUTPUT
                    self.reader.skip(reason, f"action={value[:20].lower()}")
            elif name in rules.TEXT_FILE_PROPERTIES or name in rules.BINARY_FILE_PROPERTIES:
                yield Word(name, self.reader.attach(value, binary=name in rules.BINARY_FILE_PROPERTIES))
            else:
                yield self._with_file(word) if "=" in value else word

    def _with_file(self, word: Word) -> Word:
        """An array may be given as `(file=name column=2 header=yes)`, or as a file of singles or doubles."""
        first, *rest = split(word.value) or [Word("", "")]
        written = first.name.lower()
        kinds = (kind for kind in ("file", "dblfile", "sngfile") if kind.startswith(written[: len(kind)]))
        if not written or (kind := next(kinds, None)) is None:
            return word
        copy = Word(kind, self.reader.attach(first.value, binary=kind != "file"))
        return Word(word.name, _line(str(copy), *rest), "(")

    def _set(self, words: list[Word]) -> None:
        reader = self.reader
        for word in named(words, "options"):
            name, value = word.name, word.value.lower()
            if name == "mode":
                self.in_snapshot = value.startswith("s")
                if self.in_snapshot:
                    reader.send("set mode=snapshot")
                else:
                    reader.skip(Skip.STUDY, f"mode={value[:20]}")
            elif name == "controlmode" and value.startswith(("t", "e", "m")):  # controls would wait for a clock
                reader.skip(Skip.STUDY, f"controlmode={value[:20]}")
            elif name == "datapath":
                reader.change_folder(word.value)
            elif name in ("type", "class"):
                self.active_class = self._class(value)
                reader.send(f"set class={self.active_class}")
            elif name in ("element", "object"):
                reader.send(_line("set", self._target([word])[1]._replace(name=name)))
            elif name in rules.PLAIN_OPTIONS or name == "controlmode":
                reader.send(_line("set", self._with_file(word)))
            else:
                reader.skip(rules.SKIPPED_OPTIONS.get(name, Skip.OUTPUT), f"set {name}")
