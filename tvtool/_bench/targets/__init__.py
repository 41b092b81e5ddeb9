"""The speed and memory that the project holds itself to, each measured against its bound."""
