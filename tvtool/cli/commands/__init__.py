"""A Click command in each module. None imports numpy at its top, so help is instant."""
