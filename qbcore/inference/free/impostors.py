"""Components that improve the fit but cannot be taken for sources of their own."""

from collections.abc import Sequence

import numpy as np

from qbcore.arrays import Floats, Integers
from qbcore.inference.doubts import place
from qbcore.inference.free.model_error import amplitude_covariance, coherent_error
from qbcore.inference.free.solution import Solution, diagonal
from qbcore.measurement import Notice
from qbcore.physics.sources import Source


def objection(
    sources: Sequence[Source], solution: Solution, owners: Integers, log_factors: Floats
) -> Notice | None:
    if min(np.bincount(owners, log_factors)) < 1:
        return Notice("silent", "")
    covariance = amplitude_covariance(solution)
    powers = diagonal(covariance)
    loudness = np.bincount(owners, powers.sum(axis=0))
    error = coherent_error(solution)
    ridge = 1e-9 * solution.misfit[:, None, None]
    order = np.argsort(-loudness)
    for rank, index in enumerate(order[1:], 1):
        source = sources[index]
        own, stronger = owners == index, np.isin(owners, order[:rank])
        described = (
            f"A component at {place(source.position)},"
            f" {10 * np.log10(loudness[order[0]] / loudness[index]):.0f} dB below source 1,"
        )
        nearest = min(np.linalg.norm(source.position - sources[at].position) for at in order[:rank])
        power = powers[:, own].sum(axis=1)
        highest = solution.data.wavenumbers[power > power.max() / 100].max()
        if nearest < np.pi / (2 * highest):
            return Notice(
                "extended_source",
                f"{described} lies within a quarter wavelength of a stronger source, and is"
                " counted as part of it: that source is not a point. Set sources to fit it apart.",
            )
        cross = covariance[:, stronger][:, :, own]
        known = covariance[:, stronger][:, :, stronger] + ridge * np.eye(stronger.sum())
        copied = np.einsum("fpq,fpq->f", cross.conj(), np.linalg.solve(known, cross)).real
        # All of the model error could lie along one steering vector, so up to its size a copy
        # of a stronger signal proves nothing.
        if copied[power < error].sum() > loudness[index] / 2:
            return Notice(
                "echo",
                f"{described} repeats the signal of stronger sources and is smaller than the model"
                " error, so it is counted as an echo. Set sources to fit it as a source.",
            )
    return None
