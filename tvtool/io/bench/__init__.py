"""The files and processes of ``tvtool bench``."""
