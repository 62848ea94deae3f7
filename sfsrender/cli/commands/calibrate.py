"""``sfsrender calibrate``: sweeps at a few known places, and a setup for the installed array."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from sfsrender.base.errors import SfsrenderError
from sfsrender.cli import sweeps

if TYPE_CHECKING:
    from sfsrender.acoustics.calibration.findings import Findings
    from sfsrender.measurement.plan import MeasurementPlan

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("setup", type=Path, metavar="SETUP.toml", help="the drawing of the array, and the zones")
    add("--add", action="store_true", help="add more places to the setup's calibration")
    add(
        "--positions",
        metavar="N",
        help="how often the microphones are placed (default: enough for six places)",
    )
    add(
        "--places",
        metavar="LIST",
        help='your own, in metres, in place of the proposed ones: "0,0.5,1.2; 0.4,-0.5,1.5; ..."',
    )
    add("--list", action="store_true", help="print the places, and play nothing")
    sweeps.add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sfsrender.acoustics.model import Model
    from sfsrender.measurement.plan import plan_calibration
    from sfsrender.scene.setup_file import load_setup

    folder = None if args.list else sweeps.output_folder(args)
    plan = plan_calibration(args.setup, sweeps.given_options(args), args.places)
    _print_places(plan)
    if folder is None:
        return
    setup, _ = sweeps.run_sweeps(plan, folder)
    try:
        findings = Model(load_setup(setup)).findings
    except SfsrenderError as error:
        raise SfsrenderError(
            f"{error} The sweeps are kept: correct {setup}, and check it with 'sfsrender design "
            "--check'."
        ) from None
    assert findings
    _print_findings(findings, plan)
    done = "Added the places to" if plan.earlier else "Wrote the responses and"
    print(f"\n{done} {setup}. {sweeps.next_step(setup)}")


def _print_places(plan: "MeasurementPlan") -> None:
    (zone,) = plan.zones
    print("Position  Input  Place of the microphone: x, y, z in metres")
    for index in range(zone.positions):
        points = zone.points_at(index)
        assert points is not None
        for channel, point in zip(plan.microphones, points.tolist(), strict=True):
            print(f"{index + 1:8}{channel:7}  {point}")
    print(flush=True)


def _print_findings(findings: "Findings", plan: "MeasurementPlan") -> None:
    print("\nLoudspeaker  Channel  Found at x, y, z in metres  Level dB  Delay ms")
    rows = zip(plan.channels, findings.summary()["loudspeakers"], strict=True)
    for number, (channel, found) in enumerate(rows, 1):
        figures = " " * 48
        if found["gain_db"] is not None:
            place = "".join(f"{round(x, 3) + 0.0:9.3f}" for x in found["position"])
            level, delay = round(found["gain_db"], 1) + 0.0, round(found["delay_ms"], 2) + 0.0
            figures = f" {place}{level:+10.1f}{delay:10.2f}"
        print(f"{number:11}{channel:9}{figures}  {findings.label(number)}".rstrip())
    print(flush=True)
    for item in findings.items:
        if item.is_warning:
            _log.warning("%s", item.text)
        else:
            print(item.text, flush=True)
