"""Reading back what a command wrote, and tables of reference data."""

import csv


def rows(path, delimiter=","):
    """The rows of a CSV file, as dictionaries by heading."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def contents(folder):
    """The bytes of every file in a folder and below it, by relative path."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
