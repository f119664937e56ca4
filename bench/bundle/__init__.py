"""The bundle: one folder that checks and times keyfold on any machine."""
