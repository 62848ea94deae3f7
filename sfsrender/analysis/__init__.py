"""What a finished filter bank does: measures, figures, the report and previews.

Everything here starts from the saved taps, never from the solver's output. ``evaluation`` gathers
the measures; ``tables``, ``charts`` and ``maps`` say what is shown; ``report`` and ``figures``
draw it.
"""
