"""A report's tables as plain text."""

from .page import Cell, Table


def table_text(table: Table) -> str:
    """The table in aligned columns, with numbers to the right."""
    texts = [list(table.headings), *([_text(cell) for cell in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    to_right = [cell.is_number for cell in table.rows[0]] if table.rows else [False] * len(widths)

    def line(row: list[str]) -> str:
        cells = zip(row, widths, to_right, strict=True)
        return "  ".join(text.rjust(width) if right else text.ljust(width) for text, width, right in cells).rstrip()

    return "\n".join(map(line, texts))


def _text(cell: Cell) -> str:
    text = f"{cell.text} {cell.detail.replace('±', '+/- ')}".strip()
    return text if text.isprintable() else ascii(text)
