"""Reports and explanations, for a terminal, a notebook or a file."""

import html
import json
import os
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _core

FilePath = str | os.PathLike[str]


def write_whole(path: FilePath, content: bytes) -> None:
    """Writes a file whole or not at all."""
    target = Path(path).resolve()
    draft = target.with_name(f".cantle-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class _Pickled:
    """A compiled document's three forms, which are all that a pickle keeps of it."""

    forms: tuple[str, str, str]

    def text(self) -> str:
        return self.forms[0]

    def html(self) -> str:
        return self.forms[1]

    def json(self) -> str:
        return self.forms[2]


class Document:
    """A report or an explanation. Printing it gives the command line's text, and a notebook shows its page."""

    __module__ = "cantle"

    def __init__(self, source: _core.Document | _Pickled) -> None:
        self._source = source

    def to_dict(self) -> dict[str, Any]:
        """What the command line's `--json` gives."""
        fields: dict[str, Any] = json.loads(self._source.json())
        return fields

    def to_html(self) -> str:
        """The page, which needs no network."""
        return self._source.html()

    def save(self, path: FilePath) -> None:
        """Writes the page."""
        write_whole(path, self.to_html().encode())

    def __repr__(self) -> str:
        return self._source.text()

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles apart from the notebook's.
        style = "width: 100%; height: 40rem; border: 0"
        return f'<iframe sandbox srcdoc="{html.escape(self.to_html())}" style="{style}"></iframe>'

    def __reduce__(self) -> tuple[type["Document"], tuple[_Pickled]]:
        return Document, (_Pickled((self._source.text(), self._source.html(), self._source.json())),)
