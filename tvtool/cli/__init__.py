"""The command line, a module per command. Internal: the commands are the interface."""
