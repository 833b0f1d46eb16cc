"""A folder with the test models, in which commands run."""

import shutil
from collections import namedtuple

import numpy as np

from benchmark.cli import main
from benchmark.files import write_whole
from benchmark.report.spreadsheets import summary_csv
from tests import toys
from tests.processes import MODELS, Command

Fit = namedtuple("Fit", "model seed parent")
Output = namedtuple("Output", "out err")


def write_summary_only(folder, cells, *_):
    """Stands in for the whole report, whose figures would take most of these tests' time."""
    write_whole(folder.path / "summary.csv", summary_csv(cells))


class Lab:
    IMPORT = ("data", "import", "towns", "--zones", "zones.csv", "--flows", "flows.csv")

    def __init__(self, folder, capfd):
        self.folder, self.capfd, self.commands = folder, capfd, []
        self.out, self.switches = folder / "runs", folder / "switches"
        self.switches.mkdir()
        self.plugin = shutil.copytree(MODELS, folder / "plugin") / "models.py"

    def order(self, *options, models="decay", seeds=2, suite="quick", jobs=1):
        """The arguments of `run`. Later options override earlier ones."""
        chosen = ["--plugin", self.plugin, "--models", models, "--seeds", seeds]
        chosen += ["--tasks", "base"] * (suite == "quick") + ["--jobs", jobs] * bool(jobs)
        return ["run", suite, *chosen, *options]

    def call(self, *arguments, status=0):
        """A command in this process, which saves starting Python. Its workers are real."""
        self.capfd.readouterr()
        found = main(list(map(str, arguments)))
        output = Output(*self.capfd.readouterr())
        assert found == status, output
        assert "Traceback" not in output.err
        return output

    def run(self, *options, status=0, **choices):
        return self.call(*self.order(*options, **choices), status=status)

    def launch(self, *arguments, folder=None, **options):
        """Python in a process of its own, which ends with the test at the latest."""
        self.commands.append(Command(folder or self.folder, *arguments, **options))
        return self.commands[-1]

    def launch_cramped(self, *arguments):
        """A command whose disk is as good as full: no file can grow past 600 bytes."""
        limit = "import resource, runpy; resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))"
        program = f"{limit}; runpy.run_module('benchmark', run_name='__main__')"
        return self.launch("-Bc", program, *arguments)

    def start(self, *options, **choices):
        return self.launch("-m", "benchmark", *self.order(*options, **choices))

    def fits(self):
        """Every fit that has begun, in order."""
        log = self.switches / "fits"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [Fit(model, int(seed), int(pid)) for model, seed, pid in map(str.split, lines)]

    def fitted(self):
        """The models and seeds that were fitted since this was last asked."""
        fits = sorted(fit[:2] for fit in self.fits())
        (self.switches / "fits").unlink(missing_ok=True)
        return fits

    def hold(self, seed):
        """Keep fits of this seed from finishing until the returned file is deleted."""
        (switch := self.switches / f"hold-{seed}").touch()
        return switch

    def set_faults(self, faults):
        """What `faulty` does, by seed."""
        for switch in self.switches.glob("fault-*"):
            switch.unlink()
        for seed, fault in faults.items():
            (self.switches / f"fault-{seed}").symlink_to(fault)  # Reading a file would be refused.

    def edit(self, name, old, new):
        path = self.plugin.with_name(name)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def import_towns(self, first_seed=0):
        """Prepare the data set `towns`: three small regions, and so three folds."""
        self.write_towns(first_seed)
        self.call(*self.IMPORT)

    def write_towns(self, first_seed=0):
        zones, flows = ["zone,region,longitude,latitude,population"], ["origin,destination,flow"]
        for seen in toys.regions(3, first_seed):
            env, ids = seen.env, seen.env.zone_ids
            for zone, (x, y), people in zip(ids, env.coordinates, env.population, strict=True):
                zones.append(f"{zone},{env.name},{8 + x / 100:.4f},{50 + y / 100:.4f},{people:g}")
            flows += [f"{ids[i]},{ids[j]},{n:g}" for (i, j), n in np.ndenumerate(seen.flows)]
        (self.folder / "zones.csv").write_text("\n".join(zones))
        (self.folder / "flows.csv").write_text("\n".join(flows))
