"""The picture model: scaling, colour, missing samples and the choice of lambda, around `solve`.

`restore` is `choose` and then `apply`. Data too large for memory calls `choose` once, on a lazily
sliced array, and `apply` on each block.
"""

from tvtool._models.denoise.api import denoise, restore
from tvtool._models.denoise.apply import Restored, apply
from tvtool._models.denoise.choose import Plan, choose
from tvtool._picture.guides import Guides
from tvtool._picture.layout import Layout
from tvtool._picture.request import Settings

__all__ = [
    "Guides",
    "Layout",
    "Plan",
    "Restored",
    "Settings",
    "apply",
    "choose",
    "denoise",
    "restore",
]
