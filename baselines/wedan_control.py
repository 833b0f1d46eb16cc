"""The control for `wedan`'s Log-RMSE, which its way of averaging samples favours."""

from dataclasses import dataclass
from typing import Literal

from baselines.wedan import WeDAN
from benchmark import register


@register("wedan-no-log-average")
@dataclass
class NoLogAverage(WeDAN):
    """WeDAN that averages the counts of its samples, and not their logs."""

    ablation_of = "wedan"
    search_space = {}

    average: Literal["logs", "counts"] = "counts"
