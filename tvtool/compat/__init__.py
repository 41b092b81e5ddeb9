"""Stand-ins for the interfaces of other libraries."""

from tvtool.compat import prox_tv

__all__ = ["prox_tv"]
