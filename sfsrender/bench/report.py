"""The benchmark's results as text."""

import platform
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sfsrender.bench.blocks import CaseResult
from sfsrender.bench.changes import ChangeDelay, RapidChanges
from sfsrender.bench.files import RenderResult
from sfsrender.bench.savings import Saving, TwoCores


def processor() -> str:
    with suppress(OSError):
        if name := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return name[1]
    return platform.processor() or platform.machine()


def describe_blocks(result: CaseResult) -> str:
    lines = [
        result.case,
        f"  {'sfsrender':<15}{result.load:7.2%} of a core   {result.engine}",
    ]
    for name, peer in result.peers.items():
        lines.append(
            f"  {name:<15}{peer.load:7.2%} of a core   {peer.ratio:.1f}x ours at its best "
            f"settings, {peer.default_ratio:.1f}x at its defaults"
        )
    lines.append(
        f"  99.9% of our blocks take under {result.block_999:.1%} of their period. "
        f"For a fixed wait between them, that is {result.control_999:.1%}."
    )
    if result.arithmetic_limit is not None and result.memory_limit is not None:
        lines.append(
            f"  At this core's peak, our arithmetic alone would take "
            f"{result.arithmetic_limit:.2%}, and reading the filters {result.memory_limit:.2%}."
        )
    return "\n".join(lines + _agreement([peer.difference_db for peer in result.peers.values()]))


def describe_rapid_changes(result: RapidChanges) -> str:
    return (
        f"{result.case}, {result.changes_per_second:.0f} changes of bank a second\n"
        f"  The audio thread takes {result.load:.2%} of a core, {result.ratio:.2f}x its steady "
        f"{result.steady_load:.2%}."
    )


def describe_change_delay(result: ChangeDelay) -> str:
    return (
        f"{result.case}, one change of bank\n"
        f"  Preparation takes {result.transform_ms:.1f} ms to transform the filters and "
        f"{result.priming_ms:.1f} ms to prime them.\n"
        f"  They are fully heard {result.crossfade_ms:.1f} ms later.{_exactness(result.error_db)}"
    )


def describe_low_band(result: Saving) -> str:
    return (
        f"{result.case}\n  {result.load:.2%} of a core, {result.ratio:.2f}x the "
        f"{result.plain_load:.2%} of dense filters.{_exactness(result.error_db)}"
    )


def describe_two_cores(result: TwoCores) -> str:
    return (
        f"{result.case}\n  {result.plain_load:.1%} of real time on one core and "
        f"{result.load:.1%} on two: {1 / result.ratio:.2f}x the throughput."
        f"{_exactness(result.error_db)}\n"
        f"  For merely reading that much memory, two cores give {1 / result.reading_ratio:.2f}x."
    )


def _exactness(error_db: float) -> str:
    return f" The error is {error_db:.0f} dB."


def describe_files(result: RenderResult) -> str:
    lines = [f"render, {result.case}"]
    for name, run in result.programs.items():
        memory = f"   {run.memory_mb:,.0f} MB" if run.memory_mb else ""
        times = f"{run.wall:6.2f} s {run.ratio:5.1f}x   CPU {run.cpu:5.2f} s"
        lines.append(f"  {name:<12}{times}{memory}")
    lines.append(f"  Writing the file alone takes {result.disk_wall:.2f} s.")
    peers = list(result.programs.values())[1:]
    return "\n".join(lines + _agreement([run.difference_db for run in peers]))


def _agreement(differences: Sequence[float]) -> list[str]:
    return [f"  The outputs agree to {max(differences):.0f} dB."] if differences else []
