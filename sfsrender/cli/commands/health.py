"""``sfsrender health``: ask a running player whether all is well."""

import argparse
import json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("osc", metavar="[HOST:]PORT", help="the port that was given to 'play --osc'")
    add("--timeout", type=float, default=3.0, metavar="SECONDS", help="to answer (default: 3)")
    add("--json", action="store_true", help="print the verdict and the player's status as JSON")


def run(args: argparse.Namespace) -> int:
    from sfsrender.base.validation import checked, number
    from sfsrender.control.health import check

    health = check(args.osc, checked("--timeout", number(0.01, 600, "seconds"), args.timeout))
    if args.json:
        verdict = {"health": health.level.name.lower(), "reason": health.reason}
        print(json.dumps(verdict | {"status": health.status}))
    else:
        print(f"{health.level.name}: {health.reason}")
    return int(health.level)
