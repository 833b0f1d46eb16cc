import numpy as np
import pytest

from benchmark.contract import Environment
from benchmark.errors import InputError
from benchmark.report.figures import calibration


def line(size, candidates=None):
    """Zones on a line, three kilometres apart."""
    at, ones = 3.0 * np.arange(size), np.ones(size)
    everywhere = np.ones((size, size), bool)
    chosen = everywhere if candidates is None else candidates
    ids, distance = tuple(map(str, range(size))), abs(at[:, None] - at)
    return Environment(
        "line", None, ids, ones[:, None], ("one",), ones, ones, distance, ~everywhere, chosen
    )


def test_sums_of_a_worked_case_leave_out_other_pairs():
    env = line(3, np.array([[1, 1, 1], [1, 0, 0], [0, 0, 0]], bool))
    flows = np.array([[5, 2, 0], [4, 99, 99], [99, 99, 99]])
    counts = np.array([[20, 2, 0], [2, 99, 99], [99, 99, 99]])
    tally = calibration.Tally()
    tally.add(env, flows, counts)
    assert [row for row in tally.by_size.tolist() if row[0]] == [[1, 0, 0], [2, 6, 4], [1, 5, 20]]
    assert [row for row in tally.by_distance.tolist() if row[0]] == [[2, 6, 4], [1, 0, 0]]
    assert tally.within.tolist() == [1, 5, 20]
    assert (tally.cells.sum(), tally.cells[4, 2], tally.cells[2, 4]) == (4, 1, 0)


@pytest.mark.parametrize("factor", [1, 2])
def test_ratios_show_a_bias_and_no_regression_to_the_mean(factor):
    random = np.random.default_rng(0)
    means = 10 ** random.uniform(0, 1, (1100, 1100))
    flows = random.poisson(means)
    tally = calibration.Tally()
    tally.add(line(1100), flows, factor * means)
    assert tally.within[:2].tolist() == [1100, np.trace(flows)]
    for axes in calibration.panels("", tally).axes[2:4]:
        ratios = axes.lines[1].get_ydata()
        assert len(ratios) > 3
        assert ratios == pytest.approx(factor, rel=0.05)


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_each_format_is_written_alike_every_time(tmp_path, name, start):
    contents = []
    for _ in range(2):
        pairs = iter([(line(2), np.array([[3, 1], [0, 2]]), np.ones((2, 2)))])
        calibration.draw(r"$\broken{ <b>", pairs, tmp_path / name, "km")
        contents.append((tmp_path / name).read_bytes())
    assert contents[0].startswith(start)
    assert contents[0] == contents[1]


def test_one_zone_and_no_predicted_flow_can_be_drawn(tmp_path):
    calibration.draw("", [(line(1), np.ones((1, 1)), np.zeros((1, 1)))], tmp_path / "a.svg", "km")
    assert "1 observed and 0 predicted" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(("name", "cause"), [("a.jpg", ".png, .svg or .pdf"), ("a.png", "no flow")])
def test_refusals_write_nothing(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        calibration.draw("", [], tmp_path / name, "km")
    assert not list(tmp_path.iterdir())
