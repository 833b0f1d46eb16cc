"""The `counties` suite: one US county is one environment."""

from typing import Any

from benchmark.contract import Observation
from benchmark.errors import InputError
from benchmark.files import data_home, digest_of
from benchmark.registry import Catalogue
from benchmark.registry.declarations import is_built_in
from benchmark.scoring import Case
from benchmark.suites import prepared, splits
from benchmark.suites.base import GEOGRAPHY, Condition, Split, TrainingSet
from benchmark.suites.counties_data import DIVISIONS, NAME, POINTS_OF_INTEREST, fetch, is_repaired
from benchmark.suites.real import RealSuite

RANDSP = TrainingSet("randsp", (Condition("randsp"),))
GEOSP = [TrainingSet(f"geosp/{name}", (Condition("geosp"),), name) for name in DIVISIONS]
OPPSP = TrainingSet("oppsp", (Condition("oppsp"),))
_REPAIRED = "repaired-"
"""It starts every digest, so that runs on the wrong distances are known without any data."""


class Counties(RealSuite):
    name = kind = data_set = NAME
    description = "commuting in 2,261 US counties: randsp, geosp, oppsp"

    def usual_sets(self) -> list[TrainingSet]:
        return [RANDSP, *GEOSP, OPPSP]

    @property
    def search_presets(self) -> tuple[str, ...]:
        return *self.presets, f"{NAME}/start"

    def presets_of(self, training: str) -> tuple[str, ...]:
        """The shipped winners were chosen on most of the test counties of another split seed's
        RandSP, or of a user's task, so those get the settings that the search started from."""
        if training in [one.name for one in (*GEOSP, OPPSP)]:
            return *self.presets, f"{NAME}/{training}"
        return self.search_presets if self.split_seed or training != RANDSP.name else self.presets

    def searched_on(self, training: TrainingSet) -> TrainingSet:
        return RANDSP

    def default_models(self, catalogue: Catalogue) -> list[str]:
        """The models of other installed packages join too."""
        others = [
            name
            for name, model in catalogue.items()
            if not (is_built_in(model.module) or model.ablation_of or model.trained_on)
        ]
        return [*super().default_models(catalogue), *others]

    def prepare(self) -> None:
        if NAME in prepared.names():
            prepared.verify(NAME)
        else:
            fetch()
        self._check_data()

    def regions(self) -> dict[str, Observation]:
        self._check_data()
        return super().regions()

    def _check_data(self) -> None:
        if not is_repaired():
            raise InputError(
                f"The counties in {data_home() / NAME} have the published distances of Alaska "
                "and Hawaii, which are 3 to 20 times too long. Repair them with: python -m "
                "benchmark data fetch [--from ZIP|DIR|URL]"
            )
        if self.inputs == GEOGRAPHY and not prepared.shapes_digest(NAME):
            raise InputError(
                f"The counties in {data_home() / NAME} lack the tracts' shapes, which the "
                "geography track needs. Add them with: python -m benchmark data fetch "
                "[--from ZIP|DIR|URL]"
            )

    def roles(self, training: TrainingSet) -> splits.Roles:
        """Which counties train, validate and test."""
        regions = prepared.load(NAME).regions
        if training.tested:
            return splits.holding_out(regions, training.tested, self.split_seed)
        if training == RANDSP:
            return splits.random_split(regions, self.split_seed)
        if training == OPPSP:
            return splits.holding_out(regions, self._tails(), self.split_seed)
        division = [name for name, seen in regions.items() if seen.env.group == training.fold]
        return splits.holding_out(regions, division, self.split_seed)

    def digest(self, training: TrainingSet) -> str:
        return _REPAIRED + self.on_track(
            digest_of(prepared.load(NAME).digest, self.roles(training))
        )

    def is_outdated(self, training: str, data: str) -> bool:
        return not data.startswith(_REPAIRED)

    def load_usual(self, training: TrainingSet) -> Split:
        regions = self.regions()
        train, val, test = ([regions[name] for name in names] for names in self.roles(training))
        tails = self._tails() if training == OPPSP else {}
        cases = [Case(seen.env, seen.flows, stratum=tails.get(seen.env.name)) for seen in test]
        return Split(train, val, {training.conditions[0]: cases})

    def illustration(self) -> dict[str, Any]:
        """Columns with a row per county: where it lies, and its role in each split."""
        envs = [seen.env for seen in prepared.load(NAME).regions.values()]
        centres = [env.coordinates.mean(axis=0) for env in envs if env.coordinates is not None]
        columns: dict[str, Any] = {
            "fips": [env.name for env in envs],
            "division": [env.group for env in envs],
            "longitude": [round(float(centre[0]), 2) for centre in centres],
            "latitude": [round(float(centre[1]), 2) for centre in centres],
        }
        for training in (RANDSP, OPPSP):
            roles = self.roles(training)._asdict()
            role_of = {name: role for role, names in roles.items() for name in names}
            columns[training.name] = [role_of[env.name] for env in envs]
        tails = self._tails()
        return columns | {"tail": [tails.get(env.name) for env in envs]}

    def _tails(self) -> dict[str, str]:
        return splits.tails(
            {
                name: splits.concentration(seen.env.features[:, POINTS_OF_INTEREST].sum(axis=1))
                for name, seen in prepared.load(NAME).regions.items()
            }
        )
