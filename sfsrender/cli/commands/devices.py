"""``sfsrender devices``: list the sound cards."""

import argparse
import json
import logging

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the list as JSON")


def run(args: argparse.Namespace) -> None:
    from sfsrender.playback.soundcard import list_devices

    devices = list_devices()
    if args.json:
        keys = ("name", "host_api", "inputs", "outputs", "sample_rate")
        rows = [
            {key: getattr(device, key) for key in keys} | {"default": device.default_output}
            for device in devices
        ]
        print(json.dumps(rows, indent=2))
    elif devices:
        print("Outputs  Inputs  Rate (Hz)  Name, host API")
        for device in devices:
            mark = "  (default)" if device.default_output else ""
            print(f"{device.outputs:7}  {device.inputs:6}  {device.sample_rate:9}  {device}{mark}")
    if not devices:
        _log.warning("No sound card was found. Connect one, or start JACK.")
