"""What the commands that score banks share: their options, and tables in the terminal."""

import argparse
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sfsrender.cli.progress import progress_bar

if TYPE_CHECKING:
    from sfsrender.reporting.outputs import Outputs
    from sfsrender.reporting.tables import Table
    from sfsrender.reporting.views import View

_WIDTH = 100  # characters


def add_scoring_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--spectrum",
        default="pink",
        metavar="pink|speech|FILE",
        help="of the programme, for the figures as heard (default: pink)",
    )
    parser.add_argument(
        "--weighting",
        type=str.upper,
        choices=("A", "C"),
        help="of the figures as heard (default: A, or C for subwoofers)",
    )
    parser.add_argument(
        "--band",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="hertz over which the unweighted figures are averaged (default: the controlled band)",
    )
    parser.add_argument("--json", action="store_true", help="print every measure as JSON")
    parser.add_argument("--report", metavar="OUT.html", help="write a page of maps and curves")
    parser.add_argument("--figures", metavar="FOLDER", help="save each figure as a file")
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=("png", "svg", "pdf"),
        help="of the figures (default: png)",
    )
    parser.add_argument(
        "--map-frequency",
        metavar="HZ",
        type=float,
        help="of the amplitude map (default: the middle of the band)",
    )


def spectrum_files(args: argparse.Namespace) -> list[Path]:
    """The audio file that ``--spectrum`` names, if any. No output may replace it."""
    return [Path(args.spectrum)] if Path(args.spectrum).is_file() else []


def chosen_outputs(args: argparse.Namespace) -> "Outputs":
    from sfsrender.base.errors import SfsrenderError
    from sfsrender.reporting.outputs import Outputs

    if args.format and args.figures is None:
        raise SfsrenderError("--format applies to saved figures. Add --figures FOLDER.")
    if args.map_frequency is not None and args.figures is None and args.report is None:
        raise SfsrenderError("--map-frequency applies to pictures. Add --report or --figures.")
    return Outputs(
        report=args.report,
        figures=args.figures,
        suffix=args.format or "png",
        frequency=args.map_frequency,
    )


def write_outputs(outputs: "Outputs", title: str, views: list["View"]) -> list[str]:
    """After the scores are printed, since the maps take far longer."""
    from sfsrender.base.threads import one_thread

    sys.stdout.flush()
    with progress_bar() as progress, one_thread():
        return outputs.write(title, views, progress)


def print_table(table: "Table") -> None:
    """Print in aligned columns, with nothing wrapped, cut or read as markup."""
    from rich.cells import cell_len

    lines = [table.header, *table.rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print()
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        figures = [gap + cell for gap, cell in zip(gaps[1:], line[1:], strict=True)]
        print("  ".join([line[0] + gaps[0], *figures]))


def print_headlines(view: "View", named: bool = False) -> None:
    from sfsrender.reporting.tables import conditions

    print(f"\nProgramme '{view.name}'" if named else "")
    print_lines([conditions(view.summary)])
    for headline in view.headlines():
        print_lines(headline.lines())


def print_zone_tables(summary: dict[str, Any]) -> None:
    from sfsrender.reporting.views import zone_sections

    for section in zone_sections(summary):
        print_table(section.table)
        print_lines([section.words])


def print_lines(lines: list[str]) -> None:
    """Print ``headline_lines``. A headline itself stays on one line; the rest are wrapped."""
    for line in lines:
        indent = "  " if line.startswith(" ") else ""
        wrapped = textwrap.fill(line, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)
        print(line if line.startswith("*") else wrapped)


def print_closing(notes: list[str], written: list[str], json: bool) -> None:
    """The last lines. Beside JSON they go to standard error."""
    lines = written if json else ["", *notes, *written]
    if any(lines):
        print(*lines, sep="\n", file=sys.stderr if json else sys.stdout)
