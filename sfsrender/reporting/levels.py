"""The level of each programme in each zone, at the gain at which it will play."""

from sfsrender.base.gains import safe_gain_text
from sfsrender.evaluation.scoring.meter import CREST_DB, RECORDING_DBFS
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.reporting.tables import (
    Section,
    by_zone_and_programme,
    is_calibrated,
    meter_unit,
    number,
)


def playing_offset_db(summary: Summary) -> float:
    """From a level for an input at 0 dBFS RMS, to that of a recording as ``play`` starts it."""
    return float(RECORDING_DBFS + summary["bank"]["safe_gain_db"])


def spl_unit(summary: Summary) -> str:
    return f"dB({summary['listening']['weighting']})"


def played_level(summary: Summary, zone: Summary) -> float | None:
    """In the ``spl_unit``, or None if the loudspeakers are not calibrated."""
    level = zone[f"spl_{meter_unit(summary).lower()}"]
    return None if level is None else level + playing_offset_db(summary)


def _auto_db(summary: Summary) -> float:
    return float(summary["bank"]["auto_gain_db"] - summary["bank"]["safe_gain_db"])


def playing_conditions(summary: Summary) -> str:
    bank = summary["bank"]
    return (
        f"For a recording that peaks at full scale, {CREST_DB:g} dB over its RMS level, at the "
        f"safe gain of {safe_gain_text(bank['safe_gain_db'])}, where 'play' starts. "
        f"'--gain auto' adds {number(_auto_db(summary))} dB."
    )


def levels_section(summary: Summary) -> Section | None:
    """None where it would only repeat the contrasts of a single programme."""
    title, unit = "Levels in the zones", meter_unit(summary)
    if is_calibrated(summary):

        def absolute(zone: Summary) -> str:
            level = played_level(summary, zone)
            return (
                "-" if level is None else f"{number(level)} ({number(level + _auto_db(summary))})"
            )

        table = by_zone_and_programme(summary, f"Level, {spl_unit(summary)}", absolute)
        words = f"Each programme alone. {playing_conditions(summary)} In brackets: with that gain."
        return Section(title, table, words)
    if len(summary["programmes"]) == 1:
        return None

    def relative(zone: Summary) -> str:
        contrast = zone[f"contrast_with_errors_{unit.lower()}"]
        return "bright" if zone["bright"] else number(contrast and -contrast)

    words = "Each programme alone, against its level in its bright zones."
    if not summary["measured"]:
        words += f" For levels in {spl_unit(summary)}, give the loudspeakers a 'full_scale_spl'."
    return Section(title, by_zone_and_programme(summary, f"Level, {unit}", relative), words)
