"""A column's full heading, where headings span several rows."""

from collections.abc import Sequence
from typing import NamedTuple

from mortcli.readers.tabular.vocabulary import one_sex, plain

_LONGEST_LONE_LABEL = 3  # words


class FullHeading(NamedTuple):
    own: str
    above: tuple[str, ...] = ()  # from the top down

    @property
    def parts(self) -> tuple[str, ...]:
        """From the nearest up, which is the order in which they are believed."""
        return tuple(part for part in (self.own, *self.above[::-1]) if part)

    def __str__(self) -> str:
        return " / ".join(self.parts[::-1])


def full_headings(cells: Sequence[str], rows_above: Sequence[Sequence[str]]) -> list[FullHeading]:
    """`rows_above` go from the nearest up. They count until one is empty, or is a title."""
    cells, bands = [cell.strip() for cell in cells], list[list[str]]()
    # An empty row may part a heading from the block that needs it.
    for row in rows_above[int(_has_repeats(cells) and bool(rows_above) and not any(rows_above[0])) :]:
        labels = [cell.strip() for cell in [*row, *[""] * len(cells)][: len(cells)]]
        if not _is_band(labels, cells):
            break
        bands.insert(0, _spread(labels, [" ".join(parts) for parts in zip(*bands, cells, strict=True)], cells))
    return [FullHeading(cell, tuple(band[at] for band in bands if band[at])) for at, cell in enumerate(cells)]


def _has_repeats(cells: Sequence[str]) -> bool:
    headed = [plain(cell) for cell in cells if cell]
    return len(set(headed)) < len(headed)


def _is_band(labels: Sequence[str], cells: Sequence[str]) -> bool:
    """A title starts at the table's left edge, and any commas in it leave no gaps."""
    placed = [at for at, label in enumerate(labels) if label]
    headed = [at for at, cell in enumerate(cells) if cell]
    if not placed or not headed:
        return False
    repeats = _has_repeats(cells)
    if len(placed) == 1:  # a title can be centred too
        is_indented = placed[0] > min(headed[0], 1) or (placed[0] == 1 and not labels[0])
        return is_indented and (repeats or len(labels[placed[0]].split()) <= _LONGEST_LONE_LABEL)
    return repeats or not labels[0] or placed[-1] - placed[0] >= len(placed)


def _spread(labels: Sequence[str], below: Sequence[str], cells: Sequence[str]) -> list[str]:
    """The label over each column.

    Where each block has one label, it is the whole block's, wherever it is centred. Otherwise a label
    reaches to the right, as far as the next label or a gap in the header.
    """
    spread, current = [""] * len(cells), ""
    blocks = _blocks(below, cells)
    placed = [at for at, label in enumerate(labels) if label]
    if (
        len(blocks) == 1
        and placed[0] > blocks[0][0] + 1
        and len(placed) > 1
        and all(one_sex(labels[at]) for at in placed)
    ):
        return list(labels)  # they are centred, and nothing shows where one sex's columns end
    by_block = [[labels[at] for at in block if labels[at]] for block in blocks]
    one_each = len(blocks) > 1 and len(by_block[0]) <= 1 and all(len(own) == 1 for own in by_block[1:])
    for block, own in zip(blocks, by_block, strict=True):
        if block[0] and not cells[block[0] - 1]:
            current = "" if own else labels[block[0] - 1]
        if not own and sum(map(len, by_block)) == 1:  # a lone label is one block's
            current = ""
        if own and one_each:
            current = own[0]
        for at in block:
            spread[at] = current = labels[at] or current
    return [label or labels[at] for at, label in enumerate(spread)]


def _blocks(below: Sequence[str], cells: Sequence[str]) -> list[list[int]]:
    """Runs of columns, each ended by a gap in the header or by a heading that comes again."""
    blocks: list[list[int]] = []
    seen: set[str] = set()
    for at, heading in enumerate(below):
        if not cells[at]:
            continue
        if not blocks or blocks[-1][-1] < at - 1 or heading in seen:
            blocks.append([])
            seen = set()
        blocks[-1].append(at)
        seen.add(heading)
    return blocks
