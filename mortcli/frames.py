"""A DataFrame standing where a spec names a file. It is read as its own CSV, so both get the same checks."""

import hashlib
import re
from typing import Any

from mortcli.errors import InputError

Frames = dict[str, bytes]  # CSV text, by the name that stands for it in the spec


def is_frame_name(name: str) -> bool:
    return re.fullmatch(r"<DataFrame .*>", name) is not None


def hold_frame(frame: Any, key: str, frames: Frames) -> str:
    """Add the DataFrame to `frames` as CSV, and return the name that stands for it in the spec."""
    headings = [str(heading) for heading in frame.columns]
    if any(frame.index.names):
        content = frame.to_csv(index=not set(map(str, frame.index.names)) <= set(headings))
    elif headings and all(re.fullmatch(r"\d+\D?\d*", heading) for heading in headings):  # wide: the index is an axis
        if frame.index.tolist() == list(range(len(frame))):
            raise InputError(
                f"{key}: the DataFrame has no ages, only an index that counts its rows. Set the index to the ages. "
                'If they do run from 0, name it: frame.rename_axis("age").'
            )
        content = frame.to_csv(index_label="age" if re.match(r"\d{4}", headings[0]) else "year")
    else:
        content = frame.to_csv(index=False)
    # A table's row is one line, so a line break inside quotes becomes a space.
    content = re.sub(r'"[^"]*"', lambda cell: re.sub(r"[\r\n]", " ", cell[0]), content)
    text = content.encode("utf-8", "replace")
    name = f"<DataFrame {key} {hashlib.sha256(text).hexdigest()[:6]}>"
    frames[name] = text
    return name
