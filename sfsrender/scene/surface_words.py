"""A surface of a room, as a sentence names it."""


def surface_words(name: str) -> str:
    """Such as "the floor", "the +x wall" or "wall 3"."""
    if name.startswith("wall"):
        return name
    return f"the {name} wall" if name[0] in "+-" else f"the {name}"
