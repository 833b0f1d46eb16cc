"""The names by which exported environments and predictions for them find each other."""

import re

from benchmark.contract import Environment
from benchmark.suites import Condition, Suite


def prefix(suite: Suite, subject: object, seed: int) -> str:
    """A training set or a condition, with the seed if that draws the data."""
    return f"{subject}/seed{seed}" if suite.draws_world else str(subject)


def tested_name(suite: Suite, condition: Condition, seed: int, env: Environment) -> str:
    """Such as `randsp/01001` or `q2@1/seed0/env10`. Folds never share a test environment."""
    return f"{prefix(suite, condition, seed)}/{env.name}"


def parse(suite: Suite, name: str) -> tuple[Condition, int | None] | None:
    """The condition of a tested name, and its seed if it has one; None if it is no such name."""
    seed = r"seed([0-9]{1,9})/" if suite.draws_world else "()"
    for condition in suite.conditions():
        if found := re.match(f"{re.escape(str(condition))}/{seed}", name):
            return condition, int(found[1]) if found[1] else None
    return None
