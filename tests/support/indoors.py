"""The three ordinary scenes, each in an ordinary room."""

from dataclasses import replace

from support import heard

from sfsrender import Piston, Room

# The room's size, its corner, and the diameter and facing of any pistons.
_SCENES = {
    "seats": ((5.5, 4.2, 2.6), (-2.6, -1.9, 0), None, None),
    "sofa": ((4.2, 5.5, 2.6), (-0.3, -2, 0), 0.05, (1, 0, 0)),
    "ceiling": ((9, 6, 3.2), (-3.3, -2.7, 0), 0.08, (0, 0, -1)),
}


def scene(name, absorption=0.3, **design):
    """One of ``heard.SCENES`` in an ordinary room."""
    size, corner, diameter, facing = _SCENES[name]
    setup = heard.scene(name, **design)
    keys = {"directivity": Piston(diameter=diameter), "facing": facing} if diameter else {}
    return replace(
        setup,
        loudspeakers=[replace(speaker, **keys) for speaker in setup.loudspeakers],
        room=Room(size=size, corner=corner, absorption=absorption),
    )
