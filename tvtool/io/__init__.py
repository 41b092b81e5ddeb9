"""Arrays and their metadata, in and out of files. Internal: not a supported interface."""
