"""The colours of every picture."""

# Okabe and Ito's palette, which colour-blind readers can tell apart. Lines differ in dash too.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES = ("solid", "dashdot", "dot")
GREY = "#666666"
SINGLE_STYLE, DELAY_AND_SUM_STYLE = (GREY, "dash"), ("#a08050", "dot")
OVERLAY = "#7fd4ff"  # shows on both ends of the maps' colour scale
PANEL = "#14b8a6"  # shows on the maps and on white
MARK = "#9dff8a"  # a green that the maps' colours do not hold
GROUND = "#8d8578"


def style(index: int) -> tuple[str, str]:
    """The colour and the dash of a figure's n-th line."""
    turn, place = divmod(index, len(_COLOURS))
    return _COLOURS[place], _DASHES[(turn + place) % len(_DASHES)]


def ramp() -> list[str]:
    """The maps' colour scale, from quiet to loud."""
    from plotly.colors import sequential

    return list(sequential.Magma)
