"""Two sets of flows among the same zones, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmark.contract import Array, Environment, normalise_rows
from benchmark.evidence import mean_length
from benchmark.metrics import METRICS
from benchmark.scoring import Case, Prediction, score
from benchmark.text import aligned

MOST_PAIRS = 100
_SHOWN = 5


@dataclass(frozen=True, repr=False)
class Comparison:
    """`a` is taken as the observed flows, and `b` as the predicted."""

    names: tuple[str, str]
    scores: pd.Series
    """By metric, the mean over regions; with costs, the `coincidence_ratio` too."""
    lengths: pd.DataFrame | None
    """For each band of cost `from` and `to`, the shares of the trips of `a` and of `b`."""
    mean_lengths: tuple[float, float] | None
    totals: pd.DataFrame
    """By zone: `outflow_a`, `outflow_b`, `inflow_a`, `inflow_b`."""
    pairs: pd.DataFrame
    """Those that differ most: `origin`, `destination`, `a`, `b`, `difference`."""
    unit: str

    def __repr__(self) -> str:
        total = self.totals.sum()
        facts = [["", "A", "B"], ["file", *self.names], ["trips", *map(amount, total.iloc[:2])]]
        if self.mean_lengths:
            facts.append([f"mean length, {self.unit}", *(f"{x:.4g}" for x in self.mean_lengths)])
        parts = [aligned(facts), self.fit_text()]
        if self.lengths is not None:
            bands = [
                [
                    f"{low:g} to {high:g}" if high < np.inf else f"{low:g} and over",
                    f"{a:.1%}",
                    f"{b:.1%}",
                ]
                for low, high, a, b in self.lengths.itertuples(index=False)
            ]
            parts.append(aligned([[f"Trip length, {self.unit}", "A", "B"], *bands]))
        sums = self.totals.to_numpy()
        gaps = np.abs(sums[:, ::2] - sums[:, 1::2]).sum(axis=1)
        order = [at for at in np.argsort(-gaps, kind="stable")[:_SHOWN] if gaps[at]]
        zones = [[str(self.totals.index[at]), *map(amount, sums[at])] for at in order]
        parts.append(
            aligned([["Zones that differ most", "out, A", "out, B", "in, A", "in, B"], *zones])
        )
        pairs = [
            [f"{o} to {d}", amount(a), amount(b)]
            for o, d, a, b, _ in self.pairs.head(_SHOWN).to_numpy()
        ]
        return "\n\n".join([*parts, aligned([["Pairs that differ most", "A", "B"], *pairs])])

    def fit_text(self, metrics: Sequence[str] = ()) -> str:
        labels = {name: metric.label for name, metric in METRICS.items()}
        shown = self.scores[list(metrics)] if metrics else self.scores
        return aligned(
            [[labels.get(n, "Coincidence ratio"), f"{v:,.3f}"] for n, v in shown.items()]
        )


def amount(trips: float, signed: bool = False) -> str:
    digits = 0 if abs(trips) >= 100 or trips == round(trips) else 1
    return format(trips, f"{'+' if signed else ''}z,.{digits}f")


def compare(
    envs: Sequence[Environment],
    a: Sequence[Array],
    b: Sequence[Array],
    names: tuple[str, str],
    unit: str | None,
) -> Comparison:
    """Without a `unit`, the environments' distances mean nothing."""
    regions = list(zip(envs, a, b, strict=True))
    rows = [
        score(Prediction(y, normalise_rows(y, env.candidates)), Case(env, x))
        for env, x, y in regions
    ]
    scores = pd.DataFrame(rows).filter(list(METRICS)).mean()
    lengths = means = None
    if unit:
        costs = [env.distance for env in envs]
        lengths, means = _distributions(costs, a, b), (mean_length(a, costs), mean_length(b, costs))
        shares = lengths[["a", "b"]]
        scores["coincidence_ratio"] = shares.min(axis=1).sum() / shares.max(axis=1).sum()
    totals = {
        f"{end}_{side}": np.concatenate([own.sum(axis=axis) for own in flows])
        for end, axis in (("outflow", 1), ("inflow", 0))
        for side, flows in (("a", a), ("b", b))
    }
    zones = pd.Index([zone for env in envs for zone in env.zone_ids], name="zone")
    pairs = pd.concat([_largest_gaps(*region) for region in regions], ignore_index=True)
    pairs = pairs.sort_values(
        "difference", key=abs, ascending=False, ignore_index=True, kind="stable"
    )
    return Comparison(
        names,
        scores,
        lengths,
        means,
        pd.DataFrame(totals, zones),
        pairs.head(MOST_PAIRS),
        unit or "",
    )


def _distributions(costs: Sequence[Array], a: Sequence[Array], b: Sequence[Array]) -> pd.DataFrame:
    """At most 20 round bands of one width hold 99% of the first flows, and one more the rest."""
    cost, flows = (
        np.concatenate([own[x > 0] for own, x in zip(part, a, strict=True)]) for part in (costs, a)
    )
    reach = np.quantile(cost, 0.99, weights=flows, method="inverted_cdf") or 1.0
    widths = np.array([1, 2, 5, 10]) * 10.0 ** np.floor(np.log10(reach / 20))
    width = widths[widths * 20 >= reach][0]
    edges = np.append(np.round(width * np.arange(reach // width + 2), 9), np.inf)

    def shares(matrices: Sequence[Array]) -> Array:
        both = zip(costs, matrices, strict=True)
        found = np.sum([np.histogram(own, edges, weights=x)[0] for own, x in both], axis=0)
        return found / found.sum()

    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "a": shares(a), "b": shares(b)})


def _largest_gaps(env: Environment, a: Array, b: Array) -> pd.DataFrame:
    gaps = np.abs(b - a).ravel()
    top = np.sort(np.argpartition(-gaps, min(MOST_PAIRS, len(gaps)) - 1)[:MOST_PAIRS])
    pairs, ids = np.divmod(top[gaps[top] > 0], env.size), np.array(env.zone_ids, object)
    values = {"a": a[pairs], "b": b[pairs], "difference": b[pairs] - a[pairs]}
    return pd.DataFrame({"origin": ids[pairs[0]], "destination": ids[pairs[1]], **values})
