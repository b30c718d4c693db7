"""A fit's posterior as a `Chain`: how it is started, extended and saved."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bwcone.arrays import Floats
from bwcone.fitting.chain import THIN, Chain
from bwcone.fitting.sampling.convergence import Convergence, convergence
from bwcone.fitting.sampling.posterior import Posterior
from bwcone.fitting.sampling.sampler import BLOCK, Sampler, warm_up
from bwcone.support.workers import Mapper, progress_bar

#: A chain that has not converged after this many steps is stopped, with a warning.
PATIENCE = 200_000
_SAVE_SECONDS = 2.0


def stored_names(target: Posterior) -> list[str]:
    """Return what a chain holds: the free variables, and the quantities that are slow to derive."""
    derived = target.objective.derived.quantities.values()
    return [*target.objective.space.names, *(q.name for q in derived if q.group != "line")]


def new_chain(target: Posterior, walkers: int, digest: str, seed: int = 0) -> Chain:
    """Return a chain of no steps."""
    names = stored_names(target)
    size = target.dimension
    samples = np.empty((0, walkers, len(names)))
    z = np.empty((0, walkers, size))
    return Chain(names, samples, np.empty((0, walkers)), 0, z, np.empty((0, size)), digest, seed)


def judged(chain: Chain) -> Convergence:
    """Return how far the free parameters have converged."""
    return convergence(chain.settled()[..., : chain.z.shape[2]])


def described(target: Posterior, task: tuple[Sequence[str], Floats]) -> Floats:
    """Return −cost/2 and then the quantities `names`, for rows of the free variables' values."""
    objective = target.objective
    (names, values) = task
    prediction = objective.predict(objective.table(values))
    costs = np.square(objective.residuals_of(prediction)).sum(axis=1)
    return np.column_stack((-costs / 2, objective.quantities(names, prediction)))


def complete(chain: Chain, target: Posterior, run: Mapper) -> None:
    """Compute the fluxes again, as the recipe's bands may have changed since the chain began."""
    quantities = target.objective.derived.quantities.values()
    lasting = {
        *target.objective.space.names,
        *(q.name for q in quantities if q.group in ("column", "motion")),
    }
    kept = [i for i, name in enumerate(chain.names) if name in lasting]
    chain.names = [chain.names[i] for i in kept]
    chain.samples = chain.samples[..., kept]
    missing = [name for name in stored_names(target) if name not in chain.names]
    if missing:
        rows = run(described, [(missing, step[:, : target.dimension]) for step in chain.samples])
        more = np.reshape([row[:, 1:] for row in rows], (*chain.samples.shape[:2], len(missing)))
        chain.names = chain.names + missing
        chain.samples = np.dstack((chain.samples, more))


def sampler_of(chain: Chain, target: Posterior, run: Mapper, seed: int, tasks: int) -> Sampler:
    """Return the sampler that goes on from the end of `chain`."""
    last = chain.samples[-1:, :, : target.dimension]
    places = target.prior.z(last[0]) if len(last) else None
    return Sampler(target, run, seed, chain.starts, chain.z, places, tasks)


def extend(
    chain: Chain,
    target: Posterior,
    sampler: Sampler,
    steps: int,
    path: Path | None,
    progress: bool,
) -> None:
    """Take `chain` to `steps` steps, or with 0 until it has converged, saving it on the way."""
    inherited = len(chain.samples) - len(chain.z)
    # What a chain of format 1 holds is used only if it had converged by itself.
    trusted = (
        convergence(chain.samples[inherited // 2 : inherited, :, : target.dimension]).r_hat < 1.05
    )
    due = 0.0
    # A chain that has converged needs no more, unless it is too short to give the evidence.
    if not steps and len(chain.z) >= 2 * BLOCK and judged(chain).reached:
        return
    with progress_bar(
        progress, "posterior", steps or None, initial=chain.steps, unit="step"
    ) as bar:
        try:
            for z in sampler.blocks(-(-(steps or PATIENCE) // THIN) - inherited):
                values = target.prior.values(z.reshape(-1, target.dimension))
                rows = described(target, (chain.names, values)).reshape(*z.shape[:2], -1)
                # One assignment, so that an interrupt cannot leave the parts of unequal length
                vars(chain).update(
                    samples=np.concatenate((chain.samples, rows[..., 1:])),
                    log_probability=np.concatenate((chain.log_probability, rows[..., 0])),
                    z=sampler.z,
                    warm_up=inherited // 2 if trusted else inherited + warm_up(len(sampler.z)),
                )
                began = time.monotonic()
                if path is not None and began >= due:
                    chain.save(path)
                    due = began + max(_SAVE_SECONDS, 20 * (time.monotonic() - began))
                if progress or not steps:
                    state = judged(chain)
                    text = f"R-hat {state.r_hat:.3f}, {state.effective_samples:.0f} effective"
                    bar.set_postfix_str(text, refresh=False)
                    bar.update(THIN * len(z))
                    if state.reached and not steps and len(chain.z) >= 2 * BLOCK:
                        break
        finally:
            if path is not None and len(chain.z):
                chain.save(path)
