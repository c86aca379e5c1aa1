"""Random streams named by task, so that no result depends on who ran it or in what order."""

import hashlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Stream:
    seed: int
    path: tuple[str | int, ...] = ()

    def child(self, *names: str | int) -> "Stream":
        return Stream(self.seed, (*self.path, *names))

    def generator(self) -> np.random.Generator:
        name = "\0".join(str(part) for part in (self.seed, *self.path))
        return np.random.default_rng(int.from_bytes(hashlib.sha256(name.encode()).digest()[:16]))
