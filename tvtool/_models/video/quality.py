"""ISNR, PSNR and SSIM of a clip, gathered a frame at a time."""

from tvtool._base.metrics import decibels, squared_errors, ssim
from tvtool._models.video.frame import Color, Planes


class Quality:
    """ISNR and PSNR are over all samples but alpha. SSIM is of luma, or of R, G and B."""

    def __init__(self, color: Color, data_range: float) -> None:
        self._structural = 3 if color == "rgb" else 1
        self._range = data_range
        self._before = self._after = self._similarity = 0.0
        self._samples = self._compared = 0

    def add(self, clean: Planes, degraded: Planes, restored: Planes) -> None:
        for index, planes in enumerate(zip(clean[:3], degraded[:3], restored[:3], strict=True)):
            (before, after), count = squared_errors(*planes)
            self._before += before
            self._after += after
            self._samples += count
            wanted = index < self._structural
            if wanted and (similarity := ssim(planes[0], planes[2], self._range)) is not None:
                self._similarity += similarity
                self._compared += 1

    def facts(self) -> dict[str, float | None]:
        peak = self._range**2 * self._samples
        return {
            "isnr": decibels(self._before, self._after),
            "psnr": decibels(peak, self._after),
            "psnr_input": decibels(peak, self._before),
            "ssim": self._similarity / self._compared if self._compared else None,
        }
