"""Gravity as transport planners calibrate it: a Poisson regression with an effect for each zone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from benchmark import Adapter, Environment, InputError, Observation, register
from benchmark.contract import Array
from benchmark.evidence import balance
from benchmark.spatial import positive_distance, positive_mass, row_softmax

if TYPE_CHECKING:
    import pandas as pd

MOST_STEPS = 60


class Table:
    """One region's r origins and c destinations that have any flow, and its k×r×c terms x."""

    def __init__(self, seen: Observation, terms: Sequence[Array], doubly: bool) -> None:
        sending, receiving = seen.flows.any(axis=1), seen.flows.any(axis=0) | (not doubly)
        pairs = np.ix_(sending, receiving)
        self.flows, self.candidates = seen.flows[pairs], seen.env.candidates[pairs]
        self.terms = [np.broadcast_to(term, seen.flows.shape)[pairs] for term in terms]
        self.outflows, self.inflows = self.flows.sum(axis=1), self.flows.sum(axis=0)
        self.observed = np.array([np.vdot(term, self.flows) for term in self.terms])
        self.doubly = doubly
        self.effects = np.log(self.inflows) if doubly else np.zeros(len(self.inflows))

    def expected(self, theta: Array, effects: Array) -> Array:
        """μ_ij = O_i·softmax_j(θ·x_ij + b_j). That settles each origin's own effect."""
        potential = sum(
            (weight * term for weight, term in zip(theta, self.terms, strict=True)), effects
        )
        expected = row_softmax(potential, self.candidates)
        expected *= self.outflows[:, None]
        return expected

    def likelihood(self, expected: Array) -> float:
        some = self.flows > 0
        with np.errstate(divide="ignore"):
            return float(self.flows[some] @ np.log(expected[some]))

    def newton(self, expected: Array) -> tuple[Array, Array, Array]:
        """θ's score and information once the zones' effects are allowed for, and c×(1 + k) values
        from which the effects' own step follows."""
        weighted = [term * expected for term in self.terms]
        by_origin = np.array([own.sum(axis=1) for own in weighted])
        score = self.observed - by_origin.sum(axis=1)
        information = np.array([[np.vdot(own, term) for term in self.terms] for own in weighted])
        information -= (by_origin / self.outflows) @ by_origin.T
        if not self.doubly:
            return score, information, np.zeros((len(self.effects), 1 + len(score)))
        cross = (
            np.array([own.sum(axis=0) for own in weighted]) - (by_origin / self.outflows) @ expected
        )
        del weighted
        arrivals, scaled = expected.sum(axis=0), expected / np.sqrt(self.outflows)[:, None]
        curvature = scaled.T @ scaled
        curvature *= -1
        # The effects can all shift together at no cost, so a trace of ridge pins them down.
        curvature[np.diag_indices(len(arrivals))] += arrivals + 1e-11 * (arrivals + self.inflows)
        factor = cho_factor(curvature.T, overwrite_a=True, check_finite=False)
        solved = cho_solve(factor, np.column_stack([self.inflows - arrivals, cross.T]))
        return score - cross @ solved[:, 0], information - cross @ solved[:, 1:], solved

    @property
    def freedom(self) -> int:
        """Pairs less zone effects."""
        return (
            int(self.candidates.sum()) - len(self.outflows) - self.doubly * (len(self.inflows) - 1)
        )


def maximise(tables: Sequence[Table]) -> tuple[Array, Array, float]:
    """θ, its standard errors scaled by the Pearson dispersion, and that dispersion."""
    count = len(tables[0].terms)
    if (freedom := sum(table.freedom for table in tables) - count) < 1:
        raise InputError("Too few pairs of zones have flows to calibrate on. Give more zones.")
    spreads = np.array([max(np.ptp(t.terms[k]) for t in tables) or 1 for k in range(count)])
    theta, trips = np.zeros(count), sum(table.outflows.sum() for table in tables)
    expected = [table.expected(theta, table.effects) for table in tables]
    for _ in range(MOST_STEPS):
        try:
            scores, informations, solved = zip(*map(Table.newton, tables, expected), strict=True)
        except (LinAlgError, ValueError):
            break
        information = sum(informations)
        if not np.linalg.eigvalsh(information / np.outer(spreads, spreads))[0] > 1e-11 * trips:
            break
        step = np.linalg.solve(information, sum(scores))
        moves = [own[:, 0] - own[:, 1:] @ step for own in solved]
        gap = sum(
            np.abs(m.sum(axis=0) - t.inflows).sum()
            for t, m in zip(tables, expected, strict=True)
            if t.doubly
        )
        if np.abs(step * spreads).max() < 1e-7 and gap < 1e-7 * trips:
            pearson = sum(
                np.sum((table.flows[mu > 0] - mu[mu > 0]) ** 2 / mu[mu > 0])
                for table, mu in zip(tables, expected, strict=True)
            )
            errors = np.sqrt(np.diag(np.linalg.inv(information)) * pearson / freedom)
            return theta + step, errors, float(pearson / freedom)
        before = sum(map(Table.likelihood, tables, expected))
        for length in 0.5 ** np.arange(40):
            trial = theta + length * step
            effects = [
                table.effects + length * move for table, move in zip(tables, moves, strict=True)
            ]
            expected = [
                table.expected(trial, own) for table, own in zip(tables, effects, strict=True)
            ]
            if sum(map(Table.likelihood, tables, expected)) >= before - 1e-12 * abs(before):
                break
        theta = trial
        for table, own in zip(tables, effects, strict=True):
            table.effects = own
    raise InputError(
        "The calibration does not converge: no finite deterrence explains these flows best. That "
        "happens when all trips take their shortest pair, or the costs hardly vary. Check the "
        "costs, "
        "or try another --decay or --constraint."
    )


@register("calibrated-gravity")
@dataclass
class CalibratedGravity(Adapter):
    """Gravity that keeps the totals of the zones it was calibrated on, as `calibrate` makes it."""

    family = "classical"
    citation = (
        "Wilson (1971), A family of spatial interaction models, and associated developments, "
        "Environment and Planning A 3(1), doi:10.1068/a030001"
    )
    deterministic = True

    constraint: Literal["doubly", "origins"] = "doubly"
    """Under `origins` a destination draws by a power α of its mass, and not by its own total."""
    decay: Literal["exponential", "power", "combined"] = "exponential"
    """exp(−β·c), c^(−γ), or their product."""

    @property
    def balances_arrivals(self) -> bool:
        """A scenario then keeps the destinations' totals too."""
        return self.constraint == "doubly"

    def terms(self, env: Environment) -> list[Array]:
        terms = {
            "beta": lambda: -env.distance,
            "gamma": lambda: -np.log(positive_distance(env)),
            "alpha": lambda: np.log(positive_mass(env.opportunity))[None],
        }
        return [terms[name]() for name in self.names]

    def fit(self, train: Sequence[Observation], val: Sequence[Observation]) -> None:
        train = [seen for seen in train if seen.flows.any()]
        self.names = {"exponential": ["beta"], "power": ["gamma"]}.get(
            self.decay, ["beta", "gamma"]
        )
        if not self.balances_arrivals and any(np.ptp(seen.env.opportunity) for seen in train):
            self.names.append("alpha")
        tables = [Table(seen, self.terms(seen.env), self.balances_arrivals) for seen in train]
        self.estimates, self.errors, self.dispersion = maximise(tables)
        self.cost_unit = "unit of cost"
        self.sent, self.drawn = (Totals(train, axis) for axis in (1, 0))

    @property
    def parameters(self) -> "pd.DataFrame":
        """A row for each parameter, with its `estimate`, `std_error` and `unit`."""
        import pandas as pd

        units = [f"per {self.cost_unit}" if name == "beta" else "none" for name in self.names]
        columns = {"estimate": self.estimates, "std_error": self.errors, "unit": units}
        return pd.DataFrame(columns, pd.Index(self.names, name="parameter"))

    def predict_counts(self, env: Environment) -> Array:
        terms = zip(self.estimates, self.terms(env), strict=True)
        shares = row_softmax(np.asarray(sum(w * term for w, term in terms)), env.candidates)
        outflows = self.sent.of(env.zone_ids, env.population) * env.candidates.any(axis=1)
        inflows = self.drawn.of(env.zone_ids, env.opportunity)
        if not (self.balances_arrivals and inflows.any()):
            return shares * outflows[:, None]
        # Scaled up, since balancing floors its weights, and a steep decay falls below that floor.
        return balance(
            shares * 1e100, env.candidates, outflows, inflows * outflows.sum() / inflows.sum()
        )

    def diagnostics(self) -> dict[str, Any]:
        return dict(zip(self.names, self.estimates, strict=True)) | {"dispersion": self.dispersion}

    def prediction_notes(self, env: Environment) -> list[str]:
        known = sum(zone in self.sent.zones for zone in env.zone_ids)
        return [
            f"{known:,} of the {env.size:,} zones have ids from the calibration, and keep its "
            "totals "
            "in proportion to their population. Any others get the average per head."
        ]


class Totals:
    """Each zone's observed trips out (axis 1) or in (axis 0), with its mass at the time."""

    def __init__(self, train: Sequence[Observation], axis: int) -> None:
        self.zones: dict[str, tuple[float, float]] = {}
        for seen in train:
            env, totals = seen.env, seen.flows.sum(axis=axis).tolist()
            masses = (env.population if axis else env.opportunity).tolist()
            for at in np.flatnonzero(env.candidates.any(axis=axis)):
                self.zones[env.zone_ids[at]] = totals[at], masses[at]
        trips, mass = np.sum(list(self.zones.values()), axis=0)
        self.rate = float(trips / (mass or 1))

    def of(self, ids: Sequence[str], masses: Array) -> Array:
        trips, before = np.array([self.zones.get(zone, (0.0, 0.0)) for zone in ids]).T
        return np.where(
            before > 0, trips * masses / before.clip(min=1e-300), trips + self.rate * masses
        )
