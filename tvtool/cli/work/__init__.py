"""What each command does with one input: read, restore, write."""
