"""A fit's posterior and evidence, and its likelihood and priors for other samplers."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.fitting.chain import Chain, load_chain
from bwcone.fitting.findings import estimates
from bwcone.fitting.recipe.settings import LEAST_STEPS, MOST_STEPS
from bwcone.fitting.sampling import chains, outside
from bwcone.fitting.sampling.evidence import Evidence, evidence
from bwcone.fitting.sampling.posterior import Posterior
from bwcone.fitting.sampling.prior_draws import PriorDraws, prior_draws
from bwcone.fitting.sampling.sampler import CHAINS, Sampler
from bwcone.fitting.sampling.starts import find_starts
from bwcone.fitting.sampling.unit_prior import UnitPrior
from bwcone.fitting.search.geometry import mirrored
from bwcone.fitting.search.multistart import Trial, finish
from bwcone.fitting.search.optimise import Minimum
from bwcone.fitting.session.best_fit import BestFitStage
from bwcone.fitting.store.checks import Stored
from bwcone.fitting.store.fingerprint import fingerprint
from bwcone.support.arguments import PATH, WHOLE, checked
from bwcone.support.blas import one_blas_thread
from bwcone.support.files import PathLike
from bwcone.support.workers import Mapper, core_count

#: The fewest samples of each chain from which the evidence is computed
_SAMPLES_FOR_EVIDENCE = 20


class PosteriorStage(BestFitStage):
    """The part of a `Fit` that samples its posterior."""

    def __init__(self) -> None:
        super().__init__()
        self.chain: Chain | None = None
        self.chain_path: Path | None = None
        self._prior: PriorDraws | None = None
        #: By the length of the chain that gave it
        self._evidence: dict[int, Evidence] = {}

    @property
    def _stored(self) -> Stored:
        return Stored(self.recipe, self.objective, self.datasets)

    @checked(path=PATH)
    def load_chain(self, path: PathLike) -> None:
        """Take a saved chain of the same data and model.

        Parameters
        ----------
        path : str or Path
            A `chain.npz`.
        """
        chain = load_chain(path)
        self._stored.check_chain(chain, Path(path))
        target = Posterior(self.objective)
        with self._workers(target) as run:
            chains.complete(chain, target, run)
        self.chain = chain
        self.chain_path = Path(path)

    @checked(path=PATH, steps=WHOLE)
    def sample(self, path: PathLike | None = None, steps: int | None = None) -> Chain:
        """Sample the posterior until it has converged.

        Parameters
        ----------
        path : str or Path, optional
            Where the chain is saved. If that file exists, its chain is resumed.
        steps : int, optional
            Stop at this length instead, converged or not.

        Returns
        -------
        Chain
        """
        if not self.space.free:
            raise InputError("a posterior needs a free parameter")
        self.recipe.check_priors()
        if steps and not 0 < steps <= MOST_STEPS:
            raise InputError(f"the steps must be from {LEAST_STEPS} to {MOST_STEPS}, not {steps}")
        file = None if path is None else Path(path)
        self.chain_path = file
        if file is not None and file.exists():
            self.load_chain(file)
        elif self.chain:
            self._stored.check_chain(self.chain, None)
        minima = self._minima()
        recipe = self.recipe
        target = Posterior(self.objective)
        digest = fingerprint(self.objective)
        chain = self.chain or chains.new_chain(
            target, recipe.walkers or CHAINS, digest, recipe.seed
        )
        with self._workers(target) as run:
            if not len(chain.starts):
                points = [m.point for m in minima] + mirrored(self.objective, self.best.point)
                # Rounded, so that a fit gives the same chain after it has been stored and read
                hints = [target.prior.z(self.space.free_values(p)).round(6) for p in points]
                chain.starts = find_starts(target, run, hints, recipe.seed, self.progress)
            sampler = self._sampler(chain, target, run)
            chains.extend(chain, target, sampler, steps or recipe.steps, file, self.progress)
        self.chain = chain
        with one_blas_thread():
            self._descend_from(chain)
        return chain

    def _sampler(self, chain: Chain, target: Posterior, run: Mapper) -> Sampler:
        tasks = chain.samples.shape[1] if self.executor else core_count(self.jobs)
        return chains.sampler_of(chain, target, run, self.recipe.seed, tasks)

    def _descend_from(self, chain: Chain) -> None:
        """Improve the best fit, if the chains have found a better mode than the search did."""
        likeliest = chain.samples.reshape(-1, len(chain.names))[chain.log_probability.argmax()]
        point = self.space.coordinates(dict(zip(chain.names, likeliest, strict=True)))
        start = Minimum(self.objective.cost(point), point, False)
        had_intervals = bool(self._intervals)
        if self._adopt(finish(self.objective, Trial("", start)).minimum) and had_intervals:
            self.find_intervals()

    @property
    def prior(self) -> PriorDraws:
        """Weighted draws of every quantity from the whole prior."""
        return self._prior or self._draw_prior(normalised=False)

    def _draw_prior(self, normalised: bool) -> PriorDraws:
        names = estimates.moving_names(self.objective)
        target = Posterior(self.objective, with_data=False)
        with self._workers(target, "prior") as run:
            self._prior = prior_draws(target, run, names, self.recipe.seed, normalised)
        return self._prior

    def evidence(self) -> Evidence:
        """Return ln Z, where Z is the mean of exp(−statistic/2) over the prior.

        The posterior is sampled first if the fit has no chain.

        Returns
        -------
        Evidence
            Its `log` and `error`.
        """
        chain = self.chain or self.sample(self.chain_path)
        if chain.steps not in self._evidence:
            whole = None
            if len(chain.z) >= _SAMPLES_FOR_EVIDENCE:
                target = Posterior(self.objective)
                with self._workers(target, "evidence") as run:
                    whole = evidence(target, run, self._sampler(chain, target, run))
            if whole is None or not np.isfinite(whole.error):
                raise InputError("the chain is too short for the evidence: let it converge first")
            self._evidence[chain.steps] = whole.over(self.log_prior_mass())
        return self._evidence[chain.steps]

    def samples(self) -> dict[str, Floats]:
        """Return the posterior's samples by name.

        Returns
        -------
        dict of numpy.ndarray
            The free and tied parameters and the derived quantities, without the warm-up. One index
            means one sample in all of them.
        """
        if self.chain is None:
            raise InputError("this fit has no chain: sample it, or open the folder that has one")
        return estimates.settled_columns(self.objective, self.chain)

    def log_likelihood(self, values: ArrayLike) -> Any:
        """Return −statistic/2, without any prior.

        Parameters
        ----------
        values : array_like
            The free parameters in the order of `FitResult.free`, or rows of them.

        Returns
        -------
        float or numpy.ndarray
            It is −inf where the model is refused, and outside the parameters' bounds.
        """
        misfits = self.exact.misfits
        return outside.log_density(self.exact, values, lambda at: np.hstack(misfits(at)))

    def log_derived_prior(self, values: ArrayLike) -> Any:
        """Return the logarithm of the priors that `prior_transform` cannot hold.

        They are those on derived and tied quantities, and the energy and momentum balances. Add it
        to `log_likelihood`, and take `log_prior_mass` off the ln Z that a sampler then finds.

        Parameters
        ----------
        values : array_like
            As for `log_likelihood`.

        Returns
        -------
        float or numpy.ndarray
            It is 0 where they are all met, and −inf where the model is refused.
        """
        return outside.log_density(self.exact, values, self.exact.derived_residuals)

    def prior_transform(self, cube: ArrayLike) -> Floats:
        """Map the unit cube to the free parameters' own priors, within their bounds.

        Parameters
        ----------
        cube : array_like
            A number from 0 to 1 for each of `FitResult.free`, or rows of them.

        Returns
        -------
        numpy.ndarray
            The parameters' values, in the same shape.
        """
        return outside.from_cube(self._unit_prior, self.space, cube)

    @cached_property
    def _unit_prior(self) -> UnitPrior:
        return UnitPrior(self.space)

    def log_prior_mass(self) -> Evidence:
        """Return ln of the mean of exp(`log_derived_prior`) over `prior_transform`'s prior.

        Returns
        -------
        Evidence
            Its `log` and `error`. It normalises the whole prior where the model applies.
        """
        prior = self._prior if self._prior and self._prior.converged else self._draw_prior(True)
        if not prior.converged:
            raise InputError(
                "the priors' normalisation did not converge, so there is no evidence: widen "
                "the priors on derived quantities"
            )
        return prior.mass
