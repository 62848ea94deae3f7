"""Even sound inside a listening zone, and little outside it, from a loudspeaker array.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from sfsrender.bank import FilterBank
    from sfsrender.base.errors import SfsrenderError
    from sfsrender.convolution.convolver import Convolver
    from sfsrender.convolution.render import render_file
    from sfsrender.evaluation.evaluation import evaluate
    from sfsrender.playback.player import Player
    from sfsrender.scene.loudspeakers import Loudspeaker
    from sfsrender.scene.measurements import MeasuredDirectivity, Responses
    from sfsrender.scene.options import DesignOptions
    from sfsrender.scene.radiation import QuietDirection, Radiation
    from sfsrender.scene.room import Room
    from sfsrender.scene.setup import Setup
    from sfsrender.scene.setup_file import load_setup
    from sfsrender.scene.shapes import Box, Cylinder, Sphere
    from sfsrender.scene.tolerance import Tolerance
    from sfsrender.scene.zones import Programme, Zone
    from sfsrender.synthesis.designer import design
    from sfsrender.synthesis.solvers.driving import solve_driving

# Loaded on first use, so that playing needs no solver and designing needs no sound card.
_HOMES = {
    "Box": "scene.shapes",
    "Convolver": "convolution.convolver",
    "Cylinder": "scene.shapes",
    "DesignOptions": "scene.options",
    "FilterBank": "bank",
    "Loudspeaker": "scene.loudspeakers",
    "MeasuredDirectivity": "scene.measurements",
    "Player": "playback.player",
    "Programme": "scene.zones",
    "QuietDirection": "scene.radiation",
    "Radiation": "scene.radiation",
    "Responses": "scene.measurements",
    "Room": "scene.room",
    "Setup": "scene.setup",
    "SfsrenderError": "base.errors",
    "Sphere": "scene.shapes",
    "Tolerance": "scene.tolerance",
    "Zone": "scene.zones",
    "design": "synthesis.designer",
    "evaluate": "evaluation.evaluation",
    "load_setup": "scene.setup_file",
    "render_file": "convolution.render",
    "solve_driving": "synthesis.solvers.driving",
}

__all__ = [
    "Box",
    "Convolver",
    "Cylinder",
    "DesignOptions",
    "FilterBank",
    "Loudspeaker",
    "MeasuredDirectivity",
    "Player",
    "Programme",
    "QuietDirection",
    "Radiation",
    "Responses",
    "Room",
    "Setup",
    "SfsrenderError",
    "Sphere",
    "Tolerance",
    "Zone",
    "design",
    "evaluate",
    "load_setup",
    "render_file",
    "solve_driving",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sfsrender' has no attribute {name!r}")
    return getattr(import_module(f"sfsrender.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
