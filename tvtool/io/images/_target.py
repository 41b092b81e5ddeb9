"""What a format's writer knows about the file that it is making."""

from dataclasses import dataclass

from tvtool import _monitor


@dataclass(frozen=True)
class Target:
    name: str
    format: str
    suffix: str  # in lower case; empty for a stream
    threads: int

    @property
    def title(self) -> str:
        return {"webp": "WebP", "npy": ".npy", "npz": ".npz"}.get(self.format, self.format.upper())

    def cannot_hold(self, what: str, outcome: str) -> None:
        _monitor.current().warn(f"{self.name}: {self.title} cannot hold {what}; {outcome}")
