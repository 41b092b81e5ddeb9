"""The only user of cffi."""
