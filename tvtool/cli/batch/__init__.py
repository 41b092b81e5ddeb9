"""From names on the command line to jobs, which run in threads and are reported in order."""
