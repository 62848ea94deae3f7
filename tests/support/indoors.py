"""The three ordinary scenes, each in an ordinary room, and a gallery with hard surfaces."""

from dataclasses import replace

from support import heard

from sfsrender import Piston, Room

# The room's size, its corner, and the diameter and facing of any pistons.
_SCENES = {
    "seats": ((5.5, 4.2, 2.6), (-2.6, -1.9, 0), None, None),
    "sofa": ((4.2, 5.5, 2.6), (-0.3, -2, 0), 0.05, (1, 0, 0)),
    "ceiling": ((9, 6, 3.2), (-3.3, -2.7, 0), 0.08, (0, 0, -1)),
}
NAMES = (*_SCENES, "gallery")
_GALLERY = {
    "+y": (0.18, 0.06, 0.04, 0.03, 0.02, 0.02, 0.02),
    "floor": (0.02,) * 7,
    "ceiling": (0.4, 0.6, 0.8, 0.9, 0.9, 0.85, 0.8),
} | dict.fromkeys(("-x", "+x", "-y"), (0.25, 0.22, 0.2, 0.2, 0.22, 0.25, 0.28))


def scene(name, absorption=0.3, **design):
    """One of ``NAMES``. The gallery is the ceiling scene with glass, stone and acoustic tiles."""
    if name == "gallery":
        setup = scene("ceiling", **design)
        return replace(setup, room=replace(setup.room, surfaces=_GALLERY))
    size, corner, diameter, facing = _SCENES[name]
    setup = heard.scene(name, **design)
    keys = {"directivity": Piston(diameter=diameter), "facing": facing} if diameter else {}
    return replace(
        setup,
        loudspeakers=[replace(speaker, **keys) for speaker in setup.loudspeakers],
        room=Room(size=size, corner=corner, absorption=absorption),
    )
