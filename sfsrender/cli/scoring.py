"""What the commands that score banks share: their options, and tables in the terminal."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sfsrender.analysis.tables import Table


def add_scoring_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--band",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="hertz over which the overall figures are averaged (default: the controlled band)",
    )
    parser.add_argument("--json", action="store_true", help="print every measure as JSON")


def print_table(table: "Table") -> None:
    """Print in aligned columns, with nothing wrapped, cut or read as markup."""
    from rich.cells import cell_len

    lines = [table.header, *table.rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        figures = [gap + cell for gap, cell in zip(gaps[1:], line[1:], strict=True)]
        print("  ".join([line[0] + gaps[0], *figures]))


def print_headlines(summary: dict[str, Any], programme: dict[str, Any]) -> None:
    from sfsrender.analysis.tables import headlines

    for headline in headlines(summary, programme):
        print(f"{headline.figure:>9}  {headline.meaning}")
