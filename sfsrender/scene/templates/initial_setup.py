"""The setup that ``init`` writes, from a template or from a loudspeaker layout."""

import logging
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np
import tomlkit

from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.base.files import check_output, replacing
from sfsrender.scene.readers.layouts import LayoutFile, read_layout
from sfsrender.scene.setup import Setup
from sfsrender.scene.setup_file import load_setup
from sfsrender.scene.tables import Table
from sfsrender.scene.templates.default_zone import default_zone
from sfsrender.scene.writing import inline, path_from

TEMPLATES = ("ring", "line", "two-zones", "room")


def write_initial_setup(source: str, output: Path, keys: Table, *, force: bool = False) -> Setup:
    """Write ``output``, and return it as read back.

    Args:
        source: The name of a template, or the path of a layout.
        keys: What to put beside the layout's ``file``: ``unit`` and ``radius``.
    """
    is_template = source.lower() in TEMPLATES
    if not is_template and not Path(source).suffix and not Path(source).exists():
        raise SfsrenderError(
            f"'{source}' is neither a layout file nor a template. {suggest(source, TEMPLATES)}"
        )
    if Path(source).suffix.lower() == ".toml":
        raise SfsrenderError(
            f"{source} is a setup, and init starts from a template or a layout. To write a setup "
            f"of that name, give it as -o {source}."
        )
    if is_template and keys:
        raise SfsrenderError(f"--{next(iter(keys))} applies to a layout file. Remove it.")
    if check_output(output, [] if is_template else [source]).exists() and not force:
        raise SfsrenderError(f"{output} exists already. Choose another name, or add --force.")
    with replacing(output) as partial:
        if is_template:
            text = _template(source.lower())
        else:
            text = _from_layout(LayoutFile(file=source, **keys), partial.parent)
        partial.write_text(text + "\n" + _template("design"), encoding="utf-8")
        # Reading it back would repeat what has been said about the layout.
        logging.disable(logging.WARNING)
        try:
            return load_setup(partial)
        finally:
            logging.disable(logging.NOTSET)


def _template(name: str) -> str:
    return (resources.files(__package__) / f"{name}.toml").read_text("utf-8")


def _from_layout(layout: LayoutFile, folder: Path) -> str:
    entries = read_layout(Path(layout.file), layout)
    positions = np.array([entry.position for entry in entries])
    facings = np.array([(0, 0, 0) if entry.facing is None else entry.facing for entry in entries])
    zone = default_zone(positions, facings)
    keys = {
        "file": path_from(folder, Path(layout.file)),
        "unit": layout.unit,
        "radius": layout.radius,
    }
    keys = {name: value for name, value in keys.items() if value}
    quiet = [1, 0, 0] if zone.outward is None else (0.0 - zone.outward.round(2)).tolist()
    cylinder = {"centre": zone.centre.tolist(), "radius": zone.radius, "height": zone.radius / 2}
    return Template(_template("layout")).substitute(
        count=len(entries),
        loudspeakers=tomlkit.dumps({"loudspeakers": [keys]}).strip(),
        cylinder=inline(cylinder).as_string(),
        quiet=inline(quiet).as_string(),
    )
