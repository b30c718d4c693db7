"""A Markov chain on disk, format 1: a NumPy `.npz` that is replaced whole at each save."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.support.files import PathLike, staged

FORMAT = 1
#: One step in this many is kept.
THIN = 10


@dataclass(eq=False)
class Chain:
    """The kept steps of all walkers, and what is needed to go on."""

    #: The free parameters, then the derived quantities
    names: list[str]
    #: By step, walker and name
    samples: Floats
    log_probability: Floats
    #: The walkers' last positions in search coordinates, and the sampler's random state
    positions: Floats
    random_state: Any
    #: Tells whether the data and the model are still the same
    fingerprint: str

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return THIN * len(self.samples)

    def settled(self) -> Floats:
        """Return `samples` without the first half, which is taken as burn-in."""
        return self.samples[len(self.samples) // 2 :]

    def save(self, path: Path) -> None:
        """Write the chain. Being killed meanwhile leaves the previous file intact."""
        kind, key, *rest = self.random_state
        about = {"names": self.names, "fingerprint": self.fingerprint, "thin": THIN}
        about["random_state"] = [kind, np.asarray(key).tolist(), *rest]
        with staged(path.parent) as scratch, (scratch / path.name).open("wb") as file:
            np.savez(
                file,
                format=FORMAT,
                about=json.dumps(about),
                samples=self.samples,
                log_probability=self.log_probability,
                positions=self.positions,
            )


def load_chain(path: PathLike) -> Chain:
    """Read a chain."""
    try:
        with open(path, "rb") as file, np.load(file) as stored:
            version = int(stored["format"])
            if version <= FORMAT:
                about = json.loads(str(stored["about"]))
                return Chain(
                    about["names"],
                    stored["samples"],
                    stored["log_probability"],
                    stored["positions"],
                    tuple(about["random_state"]),
                    about["fingerprint"],
                )
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a readable bwcone chain ({error})") from None
    raise InputError(f"{path}: chain format {version} is newer than this reads: upgrade bwcone")
