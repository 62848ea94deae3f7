"""The studio in the browser: a server, the editing of a setup, and the pages in ``web/``."""
