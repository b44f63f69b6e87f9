"""How far a steady run is from standing still."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass
class Residual:
    name: ClassVar = "residual"
    residual: float = 0.0
    largest_residual: float = 0.0

    @property
    def relative(self) -> float:
        return self.residual / self.largest_residual if self.largest_residual else 0.0
