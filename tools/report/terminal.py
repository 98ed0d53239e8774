"""A report's tables as plain text."""

from .page import Cell, Grid


def grid_text(grid: Grid) -> str:
    """The table in aligned columns, with numbers to the right."""
    texts = [list(grid.headings), *([_text(cell) for cell in row] for row in grid.rows)]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    to_right = [cell.is_number for cell in grid.rows[0]] if grid.rows else [False] * len(widths)

    def line(row: list[str]) -> str:
        cells = zip(row, widths, to_right, strict=True)
        return "  ".join(text.rjust(width) if right else text.ljust(width) for text, width, right in cells).rstrip()

    return "\n".join(map(line, texts))


def _text(cell: Cell) -> str:
    text = f"{cell.text} {cell.detail.replace('±', '+/- ')}".strip()
    return text if text.isprintable() else ascii(text)
