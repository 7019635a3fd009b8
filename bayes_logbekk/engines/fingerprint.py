"""A few numbers that tell which data and which model a set of draws came from.

They are weighted sums and no hash, so that they survive another processor's rounding.
"""

import zlib

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample

#: Their names as PyMC data, which samplers copy to the group ``constant_data``.
OF_DATA, OF_MODEL = "data_fingerprint", "model_fingerprint"
_FREQUENCIES = np.sqrt([2, 3, 5, 7])


def _sums(values: Array) -> Array:
    """Sums of a table's entries, in which each place has weights of its own."""
    table = values.reshape(len(values), -1)
    down, across = (np.cos(np.outer(np.arange(1, k + 1), _FREQUENCIES)) for k in table.shape)
    return (down * (table @ across)).sum(axis=0)


def fingerprints(structure: Structure, sample: Sample) -> dict[str, Array]:
    """That of all that the likelihood takes from the data, and that of its form."""
    tables = [sample.x, sample.transform.gamma_bar]
    tables += [np.nan_to_num(each) for each in structure.dynamics.inputs(sample.at()).values()]
    if structure.dynamics.groups is not None:
        tables.append(structure.dynamics.groups.astype(float))
    of_data = np.append(np.sum([_sums(table) for table in tables], axis=0), sample.periods)
    spec = structure.spec
    form = " ".join([spec.dynamics, spec.region, spec.noise, spec.tails, str(spec.scale)])
    # Half of the checksum, which a sampler that works in single precision keeps exactly.
    return {OF_DATA: of_data, OF_MODEL: np.array(float(zlib.crc32(form.encode()) >> 16))}
