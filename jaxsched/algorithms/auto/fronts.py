"""`auto` for a front. Each objective's own search finds an end, and then annealing chains fill in what lies between.

A chain has weights, or limits near a point of the archive. It starts from the point that suits those best, and
whatever it passes that the archive does not cover goes in.
"""

import functools
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxsched.algorithms.auto import nested, settings
from jaxsched.algorithms.auto.annealing import Cycle, Turn
from jaxsched.algorithms.protocol import Algorithm, Best, Clock, Meeting, Scored, Start, parameter, tables
from jaxsched.algorithms.rises import SAMPLES, small_among, tracked_rise
from jaxsched.kernels import random
from jaxsched.kernels.loops import Tree, argmin, choose, each, fence, indices, member, native, repeat, take, when
from jaxsched.kernels.operators.fronts import Archive, Values, covers, joined, merged
from jaxsched.models.front import BROKEN, FrontModel
from jaxsched.problems.objectives import name_of
from jaxsched.problems.terms import TERMS


class Aims(NamedTuple):
    """One for each chain."""

    weights: Values
    limits: Values
    strictness: Float[Array, " chains"]  # the part of its score that is the worst excess over a limit
    heat: Float[Array, " chains"]

    def scores(self, values: Values) -> Array:
        """Before the chains, the values may have more axes."""
        aims = jax.tree.map(lambda leaf: leaf[(None,) * (values.ndim - 2)], self)
        parts = [*jnp.moveaxis(aims.weights * (values.clip(max=BROKEN**1.5) - aims.limits), -1, 0)]
        return aims.strictness * functools.reduce(jnp.maximum, parts) + (1 - aims.strictness) * sum(parts)


class Walk(NamedTuple):
    chains: Archive
    found: Archive  # by each in this step
    rises: Float[Array, " objectives"]  # small ones


class State(NamedTuple):
    best: Best  # its genome is the `Archive`
    ends: tuple[nested.State, ...]
    walk: Walk
    aims: Aims
    cycle: Cycle


def _length(members: Archive) -> int:
    return max(leaf.shape[1] for leaf in jax.tree.leaves(members.genomes))


def _walked(model: FrontModel, walk: Walk, kept: Values, aims: Aims, key: Array, cooled: Array, moves: int) -> Walk:
    count = len(aims.heat)

    def move(number: Array, now: Walk) -> Walk:
        turn, old = Turn(number, key, 1.0), now.chains.values
        genomes = each(model.move, now.chains.genomes, fence(random.split(turn.key(), count)))
        new = fence(Archive(genomes, model.values(genomes)))
        temperature = cooled * aims.heat * sum(map(jnp.multiply, aims.weights.T, now.rises))
        passes = aims.scores(new.values) <= aims.scores(old) + temperature * turn.allowed(count)
        is_found = each(lambda own: ~covers(kept, own[None]).any(), new.values)
        is_found &= (new.values < now.found.values).any(1)
        changes = jnp.where(jnp.maximum(new.values, old) < BROKEN, jnp.abs(new.values - old), 0)
        passes, is_found, rises = fence((passes, is_found, jnp.stack([*map(tracked_rise, now.rises, changes.T)])))
        return Walk(choose(passes, new, now.chains), choose(is_found, new, now.found), rises)

    nothing = walk.chains._replace(values=jnp.full_like(walk.chains.values, jnp.inf))
    return repeat(0, moves, move, walk._replace(found=nothing))


@dataclass(frozen=True)
class FrontAnnealing(settings.Fronts, Algorithm):
    scores_objective = False
    _cooperates = True
    model: ClassVar[FrontModel]

    chains: int = parameter(16, 1, shape=True)
    points: int = parameter(256, 1, shape=True)  # at most
    moves: int = parameter(64, 1, shape=True)  # of each chain in a step
    ends: tuple[nested.Nested, ...] = tables()

    @classmethod
    def made_for(cls, model: FrontModel, auto: Algorithm | None, chains: int = 16) -> Self:
        """Without an `auto` for the ends, the chains have all the budget."""
        problem, genes = model.problem, sum(np.size(leaf) for leaf in jax.tree.leaves(model.start))
        operations = max(genes, 2 ** len(problem.shop.network).bit_length())
        # Loads rest on the choice of machines alone, which the chains settle without another search to compile.
        timed = (terms for terms in problem.terms if not all(TERMS[name].of_loads for name in terms))
        shops = [problem.under(name_of(terms)) for terms in timed]
        ends = tuple(nested.Nested.of(shop, auto, cls.ENDS / len(problem.names)) for shop in shops) if auto else ()
        points = min(cls.MOST_POINTS, max(cls.FEWEST_POINTS, cls.FRONT_OPERATIONS // operations))
        moves = cls.STEP_OPERATIONS // (operations * chains) if auto else cls.GPU_STEP_OPERATIONS // operations
        return cls(chains=chains, points=points, moves=max(1, min(moves, cls.MOST_MOVES)), ends=ends)

    def evaluated_at_once(self) -> int:
        return self.chains

    def init(self, shop: Tree, start: Start, key: Array) -> State:
        ends = tuple(end.init(shop, start, key) for end in self.ends)
        near = jax.vmap(lambda key: self.model.move(start.genome, key))(random.split(key, SAMPLES))
        genomes = jax.tree.map(lambda *parts: jnp.concatenate(parts), self._firsts(start.genome, ends), near)
        tried = Archive(genomes, self.model.values(genomes))
        changes = jnp.where(jnp.maximum(tried.values, tried.values[:1]) < BROKEN, tried.values - tried.values[:1], 0)
        empty = member(tried._replace(values=jnp.full_like(tried.values, jnp.inf)), jnp.zeros(self.points, jnp.int32))
        archive, chains = merged(empty, tried), member(tried, jnp.zeros(self.chains, jnp.int32))
        walk = Walk(chains, chains, jax.vmap(small_among)(jnp.abs(changes).T))
        best = Best.of(archive, archive.values[:, 0].min()).counting(len(tried.values) - 1)
        return State(best, ends, walk, self._aims(archive, walk.rises, key), Cycle.at(0.0))

    def _firsts(self, first: Tree, ends: tuple[nested.State, ...]) -> Tree:
        genomes = (nested.shaped_like(end.best.genome, first) for end in ends)
        return jax.tree.map(lambda *parts: jnp.stack(parts), first, *genomes)

    def step(self, shop: Tree, state: State, key: Array, clock: Clock) -> State:
        ends, is_next, evaluations = list(state.ends), jnp.bool_(True), jnp.uint32(0)
        for number, (end, old) in enumerate(zip(self.ends, state.ends, strict=True)):
            ends[number] = when(is_next & ~old.is_over, functools.partial(end.step, shop, key=key, clock=clock), old)
            evaluations += ends[number].best.evaluations - old.best.evaluations
            is_next &= old.is_over
        state = state._replace(best=state.best.counting(evaluations), ends=tuple(ends))
        state = when(is_next, lambda now: self._anneal(now, key, clock), state)
        return when(~is_next, self._with_ends, state) if ends else state

    def _welcome(self, shop: Tree, state: State, news: Scored, meeting: Meeting) -> State:
        return self._offered(state, news.genome)

    def _with_ends(self, state: State) -> State:
        genomes = self._firsts(member(state.walk.chains.genomes, jnp.int32(0)), state.ends)
        return self._offered(state, Archive(genomes, self.model.values(genomes)))

    def _offered(self, state: State, new: Archive) -> State:
        archive = merged(state.best.genome, new)
        return state._replace(best=state.best._replace(genome=archive, cost=archive.values[:, 0].min()))

    def _aims(self, archive: Archive, rises: Array, key: Array) -> Aims:
        shape = self.chains, archive.values.shape[1]
        draws = random.uniform(key, indices(4 * shape[0] * shape[1]).reshape(4, *shape)).astype(jnp.float64)
        is_there = archive.values < BROKEN  # those come first
        ranges = archive.values.max(0, where=is_there, initial=-jnp.inf) - archive.values.min(0)
        ranges = jnp.maximum(ranges, self.NARROWEST * rises)
        ranges = jnp.where(ranges > 0, ranges, 1)[None]
        near = take(archive.values, (draws[0, :, 0] * is_there[:, 0].sum()).astype(jnp.int32))
        limits = jnp.where(near < BROKEN, near, 0) + self.stray * ranges * (2 * draws[1] - 1)
        strictness = jnp.where(draws[0, :, 1] < self.limited, self.strictness, 0).astype(jnp.float64)
        hottest = self.hot * (1 + (self.TINY / _length(archive)) ** 2)
        heat = hottest * (self.gentle / hottest) ** draws[3, :, 0]
        return Aims(jnp.log(draws[2]) ** 2 / ranges, limits, strictness, heat)

    def _restarted(self, state: State, key: Array, clock: Clock) -> State:
        archive = state.best.genome
        aims = self._aims(archive, state.walk.rises, random.fold(key, -1))
        chains = member(archive, argmin(aims.scores(archive.values[:, None])))
        return state._replace(walk=state.walk._replace(chains=chains), aims=aims, cycle=Cycle.at(clock.progress))

    def _anneal(self, state: State, key: Array, clock: Clock) -> State:
        def phase_of(cycle: Cycle) -> Array:
            return jnp.maximum(cycle.done, (clock.progress - cycle.began) * self.rounds)

        is_over = (state.cycle.done == 0) | (phase_of(state.cycle) >= 1)
        state = when(is_over, lambda now: self._restarted(now, key, clock), state)
        walk = functools.partial(_walked, moves=self.moves)
        walk, cooled = native(walk) if self.model.native else walk, self.cold ** phase_of(state.cycle)
        walked = walk(self.model, state.walk, state.best.genome.values, state.aims, key, cooled)
        share = jnp.minimum(self.moves / (self.cycle * float(_length(walked.chains)) ** 2), 1 / self.FEWEST_STEPS)
        state = state._replace(
            best=state.best.counting(self.moves * self.chains),
            walk=walked,
            cycle=state.cycle._replace(done=state.cycle.done + share),
        )
        return self._offered(state, joined(walked.chains, walked.found))
