"""What the room does to a programme, in words."""

from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.reporting.tables import Headline
from sfsrender.scene.surface_words import surface_words

_LEAST_SHARE = 0.05  # of the leak, from which a way is named and its place is marked
_MOST_MARKS = 4  # that a map can hold beside its zones' names


def room_line(room: Summary) -> str:
    times = room["reverberation_times"]
    return (
        f"The room holds {room['volume']:.0f} cubic metres. Its reverberation time is "
        f"{room['reverberation_time']:.2f} s, and from {min(times):.2f} to {max(times):.2f} s in "
        "the octaves."
    )


def reverberation_headline(room: Summary) -> Headline:
    """Where there is no leak to tell it with."""
    return Headline(f"{room['reverberation_time']:.2f} s", "of reverberation", room_line(room))


def reflecting_places(programme: Summary) -> list[Summary]:
    """The leaks by a surface that are worth a mark on the maps, the largest first."""
    leaks = programme["heard"].get("leaks") or []
    marked = [leak for leak in leaks if leak["place"] and leak["share"] >= _LEAST_SHARE]
    return marked[:_MOST_MARKS]


def leak_words(leak: Summary) -> str:
    ways = {"direct": "directly", "reverberation": "as reverberation"}
    return ways.get(leak["name"]) or f"by {surface_words(leak['name'])}"


def leaks_headline(summary: Summary, programme: Summary) -> Headline | None:
    if not (leaks := programme["heard"].get("leaks")):
        return None
    largest, *others = leaks
    named = [leak for leak in others if leak["share"] >= _LEAST_SHARE or leak["name"] == "direct"]
    shares = [f"{leak['share']:.0%} {leak_words(leak)}" for leak in named]
    if (rest := 1 - sum(leak["share"] for leak in (largest, *named))) >= 0.005:
        shares.append(f"{rest:.0%} by other ways")
    detail = f"The rest: {', '.join(shares)}. " if shares else ""
    meaning = f"of the leak arrives {leak_words(largest)}"
    return Headline(f"{largest['share']:.0%}", meaning, detail + room_line(summary["room"]))


def indoors_headline(programme: Summary) -> Headline | None:
    """For a setup that states no room."""
    contrast = programme["heard"]["array"].get("contrast_indoors_dba")
    if contrast is None:
        return None
    return Headline(
        f"About {contrast:.0f} dBA",
        "of contrast would be left in an ordinary room",
        "The other figures are for a free field, with no walls. To design for your room, add "
        "[room] with its size, corner and absorption, as in 'sfsrender init room'.",
        poor=True,
    )
