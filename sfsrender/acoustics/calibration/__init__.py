"""An installed array, learnt from its responses at a few known places.

``learning`` is the way in. ``location`` fits positions to the ``arrivals``, ``installed`` adds the
``direct_sound`` and the late sound, and ``findings`` says what came out. Arrays of paths are shaped
(microphones, loudspeakers).
"""
