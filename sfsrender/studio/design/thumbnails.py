"""The sound field of an example, for its picture in the gallery."""

from typing import Any

from sfsrender.base.progress import no_progress
from sfsrender.scene.setup import Setup
from sfsrender.studio.design.designs import Design
from sfsrender.studio.design.slices import THUMBNAIL, MapView, field_map
from sfsrender.synthesis.designer import design_in_full


def thumbnail(setup: Setup, view: MapView) -> dict[str, Any]:
    result = design_in_full(setup, draft=True)
    design = Design(0, True, setup, result.model, result.bank, [])
    return field_map(design, view, THUMBNAIL, no_progress)
