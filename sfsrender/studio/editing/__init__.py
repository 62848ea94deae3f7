"""A setup file as something to edit: its text, the things in it, their forms and outlines."""
