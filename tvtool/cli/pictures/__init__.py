"""What the commands for pictures share, from reading a file to writing its result."""
