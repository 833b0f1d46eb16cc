"""`leaderboard.html` in a browser."""

import json
import queue
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from benchmark.report.page import leaderboard_page
from benchmark.report.table import Value
from benchmark.statistics.levels import side_by_side
from benchmark.statistics.ranks import contests
from benchmark.store.records import About, Board
from benchmark.suites import Condition
from tests import stored
from tests.stored import HOSTILE, WORDS

TOWN = Board("town")


@pytest.fixture(scope="module")
def everything():
    """The made-up scores, beside a published board with one row of the user's."""
    runs, at = stored.everything(), Condition("blocks")
    levels = {"gravity": 0.5, "svr": 0.4, "rf": 0.35, "gbrt": 0.3, "wild": 40.0, "mine": 0.33}
    for model, level in levels.items():
        folds = stored.county_folds(model, "randsp", level)
        runs.add(TOWN, model, at, folds, range(3), About("generic"), predict_seconds=10)
    stored.add_sweep(
        runs, "brief", "q2", 0.3, severities=[1.0], seeds=range(3), about=About("deep")
    )
    stored.add_evidence(runs)
    runs.entries[TOWN, "svr"].about.citation = "Drucker (1996), Neural Information Processing"
    runs.entries[TOWN, "gbrt"].about.summary = "Boosted trees."
    cells = runs.gathered()
    for cell in cells:
        cell.published = cell.board == TOWN and cell.model != "mine"
        cell.edited = cell.model == "svr"
    return contests(cells)


@pytest.fixture(scope="module")
def address(tmp_path_factory, everything):
    path = tmp_path_factory.mktemp("page") / "leaderboard.html"
    path.write_text(leaderboard_page(everything, {}, side_by_side(everything)), "utf-8")
    return path.as_uri()


@pytest.fixture
def page(tab, address):
    tab.goto(f"{address}#suite=counties")
    return tab


TABLE = """() => {
  const table = byId("table").cloneNode(true);
  table.querySelectorAll(".subtitle").forEach((node) => node.remove());
  const text = (cell) => cell.textContent.split(/ +/).join(" ").trim();
  return [...table.rows].map((row) => [...row.cells].map(text));
}"""


def models(page):
    return page.locator("tbody button").all_text_contents()


def column(page, name):
    return page.locator(f"tbody .{name}").all_text_contents()


def row(page, name):
    """By heading, the cells of the row that has this model or task."""
    headings, *lines = page.evaluate(TABLE)
    (found, *_) = (line for line in lines if any(text.split(" ")[0] == name for text in line[:2]))
    return dict(zip(headings, found, strict=True))


def choose(page, view=None, **choices):
    if view:
        page.get_by_role("button", name=view, exact=True).click()
    for label, option in choices.items():
        page.get_by_label(label, exact=True).select_option(option)


def contest_of(everything, board, label):
    return next(c for c in everything if (c.board, c.title) == (board, label))


def printed(estimate, signed=False):
    return str(Value(estimate, signed=signed)).replace("± ", "±")


def test_the_overview_has_every_split_with_skill_notes_and_time(page, everything):
    assert set(models(page)[:2]) == {"opflow", "pair-alloc-mlp"}
    assert models(page)[2:4] == [HOSTILE, "gravity"]
    assert column(page, "rank") == ["1=", "1=", "3", "4", "", ""]
    shown = row(page, "opflow")
    for label in ("RandSP", "GeoSP", "OppSP", "Average"):
        standing = contest_of(everything, stored.COUNTIES, label).standings("row_kl")["opflow"]
        assert shown[label] == printed(standing.resampled)
    assert float(shown["Skill"]) == pytest.approx(1 - 0.34 / 0.54, abs=0.01)
    assert (shown["Seeds"], shown["Trials"], shown["Time"]) == ("2–4", "10", "3.0 s")
    assert row(page, "pair-alloc-mlp")["Model"] == "pair-alloc-mlp changed settings reduced"
    assert (row(page, "gmel")["RandSP"], row(page, "gmel")["GeoSP"]) == ("failed", "not run")


def test_either_interval_is_shown_and_the_other_stated(page, everything):
    assert "Over seeds alone it is ±" in page.inner_text("#legend")
    choose(page, **{"± is over": "seeds alone"})
    standing = contest_of(everything, stored.COUNTIES, "RandSP").standings("row_kl")["opflow"]
    assert row(page, "opflow")["RandSP"] == printed(standing.estimate)
    assert "Over test regions and seeds it is ±" in page.inner_text("#legend")


def test_no_interval_is_rounded_away(page):
    cases = [[0.0266, 0.3], [0.0004, 0.3], [0.00002, 0.3], [0, 0.3], [0.004, 65]]
    texts = page.evaluate("(cases) => cases.map((pair) => margin(...pair))", cases)
    assert texts == ["±0.027", "±0.0004", "±<0.0001", "±0", "±0.004"]


def test_the_users_row_stands_out_and_earlier_code_says_so(page):
    choose(page, Data="town")
    assert page.locator("tr.yours .model").all_text_contents() == ["mine  yours"]
    assert row(page, "svr")["Model"] == "svr earlier code"
    assert row(page, "mine")["Time"] == "12 s"
    assert "published scores" in page.inner_text("#legend")


def test_it_opens_where_the_user_has_a_row(page, address):
    page.goto("about:blank")
    page.goto(address)
    assert page.input_value("#suite") == "town"


def test_search_finds_names_and_notes_and_keeps_the_ranks(page):
    for words, found in {
        "GRAV": ["gravity"],
        "mlp reduced": ["pair-alloc-mlp"],
        "(1971": ["gravity"],
    }.items():
        page.get_by_label("Search").fill(words)
        assert models(page) == found
    assert column(page, "rank") == ["4"]
    page.get_by_label("Search").fill("nothing like it")
    assert page.inner_text("tbody") == "No model matches."


def test_choosing_sorting_and_filtering(page):
    choose(page, "One task", Task="OppSP", Metric="Row-CPC")
    assert models(page)[:3] == ["pair-alloc-mlp", "opflow", "gravity"]
    assert column(page, "seeds")[:3] == ["3/4", "4", "1"]
    assert "higher Row-CPC is better" in page.text_content("#caption")
    page.get_by_role("button", name="Row-CPC").click()
    assert models(page)[:3] == ["gravity", "opflow", "pair-alloc-mlp"]
    choose(page, Family="Classical")
    page.reload()
    assert (models(page), column(page, "rank")) == (["gravity"], ["3"])
    page.go_back()
    page.wait_for_function("byId('family').value === ''")
    assert models(page)[:3] == ["gravity", "opflow", "pair-alloc-mlp"]


def test_intervals_are_drawn_to_scale_whatever_one_poor_model_scores(page, address, everything):
    def middle(locator):
        box = locator.bounding_box()
        return box["x"] + box["width"] / 2

    page.goto(f"{address}#board=town&task=blocks")
    ticks = page.locator(".axis span")
    first, last = (float(tick.text_content()) for tick in (ticks.first, ticks.last))
    assert last < 1
    assert page.locator("tbody tr", has_text="wild").locator(".beyond").text_content() == "→"
    per_pixel = (last - first) / (middle(ticks.last) - middle(ticks.first))
    drawn = page.locator("tbody tr", has_text="gravity")
    standing = contest_of(everything, TOWN, "blocks").standings("row_kl")["gravity"]
    mean, low, high = standing.resampled
    shown = first + (middle(drawn.locator(".dot")) - middle(ticks.first)) * per_pixel
    width = drawn.locator(".wide").bounding_box()["width"] * per_pixel
    assert (shown, width) == pytest.approx((mean, high - low), abs=0.002)
    assert row(page, "gravity")["Gap to the best"] == printed(standing.gap, signed=True)


@pytest.mark.parametrize(
    ("board", "task", "first", "second", "metric", "better"),
    [
        (stored.COUNTIES, "RandSP", "opflow", "pair-alloc-mlp", "row_kl", "no clear difference"),
        (stored.COUNTIES, "Average", "gravity", "opflow", "row_cpc", "opflow"),
        (stored.COUNTIES, "GeoSP", "opflow", "gravity", "cpc", "not ranked"),
        # With three seeds against five, this is not the difference of the two means.
        (stored.SYNTHETIC, "q2@1", "raw-count-mlp", "brief", "row_kl", "brief"),
        (stored.SYNTHETIC, "q2@1", "brief", "raw-count-mlp", "row_kl", "brief"),
    ],
)
def test_any_two_models_are_paired(
    page, address, everything, board, task, first, second, metric, better
):
    page.goto(f"{address}#view=compare&board={board}&first={first}&second={second}&metric={metric}")
    paired, shown = (
        contest_of(everything, board, task).paired(metric, first, second),
        row(page, task),
    )
    assert shown["Difference"] == printed(paired.difference, signed=True)
    assert float(shown["p"].replace("< 0.001", "0")) == pytest.approx(paired.p_value, abs=0.001)
    assert shown["Better"] == better


def test_the_world_is_shown_by_set(page, everything):
    choose(page, Data="world", Columns="from-tracts by set")
    contest, shown = contest_of(everything, stored.WORLD, "from-tracts"), row(page, "portable")
    for label, part in (contest.sets | {"Mean": contest}).items():
        assert shown[label] == printed(part.standings("row_kl")["portable"].resampled)
    assert float(shown["Skill"]) == pytest.approx(0.5, abs=0.02)


def test_tracks_are_labelled_and_apart(page):
    assert page.locator("#warning").is_hidden()
    choose(page, Track="standard inputs, given the true outflows")
    assert ("true outflows" in page.inner_text("#warning"), models(page)) == (True, ["gravity"])
    choose(page, Track="geography inputs")
    assert ("geography columns" in page.inner_text("#warning"), models(page)) == (True, ["opflow"])


def test_the_keyboard_opens_and_closes_a_models_details(page):
    page.get_by_role("button", name="gravity", exact=True).focus()
    page.keyboard.press("Enter")
    details = page.get_by_role("dialog").inner_text()
    for words in ("gravity", "Wilson (1971)", "3.50 s to fit", "width", "2026-01-01", "Only allo"):
        assert words in details
    page.keyboard.press("Escape")
    assert page.evaluate("document.activeElement.textContent") == "gravity"
    for key in ("Enter", "Tab", "Enter"):
        page.keyboard.press(key)
    assert "gravity minus" in page.text_content("#caption")


def test_the_first_screen_says_what_the_data_is_and_who_leads(page):
    cards = page.inner_text("#highlights")
    for words in (
        "2,261 US counties",
        "New Zealand",
        "(trained on the others): portable",
        "Redistribution: ",
    ):
        assert words in cards
    for words in ("Census divisions is held out", "† predicts where trips go"):
        assert words in page.inner_text("#key")


def test_search_finds_methods_and_places(page):
    page.get_by_label("Search").fill("neural")
    assert set(models(page)) == {"opflow", "pair-alloc-mlp", "gmel"}
    choose(page, Data="town")
    assert models(page) == []
    page.get_by_label("Search").fill("trees")
    assert models(page) == ["gbrt"]
    page.get_by_label("Search").fill("new zealand")
    page.locator("#places a").first.click()
    page.wait_for_selector("table.ranking")
    assert "nz-work (New Zealand" in page.inner_text("#caption") and len(models(page)) == 4


def test_no_test_is_no_tie(page, address):
    page.goto(f"{address}#suite=world&task=from-others: be-work&metric=cpc")
    assert column(page, "rank") == ["1", "2", "3", ""]
    assert "No test is possible" in page.inner_text("#key")


def test_every_band_agrees_with_its_p(page):
    pairs = page.evaluate(
        """() => data.boards.flatMap(({ tasks }) => tasks).flatMap((task) =>
          Object.entries(task.pairs).flatMap(([metric, { models }]) =>
            models.flatMap((a) => models.map((b) => pairOf(task, metric, a, b)))))"""
    )
    tested = [pair for pair in pairs if pair and pair["half"]]
    assert len(tested) > 500 and any(pair["half"] != round(pair["half"], 4) for pair in tested)
    assert all((abs(pair["difference"]) > pair["half"]) == (pair["p"] < 0.05) for pair in tested)


def test_details_follow_the_column_in_view_and_back_and_links_follow_them(page, everything):
    choose(page, Data="world", Columns="from-others by set")
    page.get_by_role("button", name="nz-work").click()
    time = row(page, "opflow")["Time"]
    page.get_by_role("button", name="opflow", exact=True).click()
    page.reload()
    own = contest_of(everything, stored.WORLD, "from-others").sets["nz-work"].results["opflow"]
    details = " ".join(page.get_by_role("dialog").inner_text().split())
    assert f"Mean {own.estimate('row_kl').mean:.3f}" in details
    assert f"Cost on from-others Time, as in the table {time}" in details
    page.go_back()
    page.wait_for_selector("dialog", state="hidden")
    assert "Ranked by from-others: nz-work" in page.inner_text("#caption")


def test_choices_outlast_other_choices(page):
    page.get_by_role("button", name="OppSP").click()
    choose(page, Metric="RMSE")
    choose(page, Metric="Row-CPC")
    assert models(page)[:3] == ["pair-alloc-mlp", "opflow", "gravity"]
    choose(page, "Compare two", Data="world", Metric="RMSE")
    against = page.input_value("#second")
    for model in ("gravity", against, "portable"):
        choose(page, Model=model)
        assert page.input_value("#second") == against
    assert len(column(page, "verdict")) == 2 * (1 + len(stored.SETS))
    choose(page, "Overview", Data="synthetic", Columns="q2 by severity")
    choose(page, "One task")
    assert (page.input_value("#task"), page.input_value("#metric")) == ("q2@1", "rmse")


def test_an_ablation_is_compared_with_its_full_model(page):
    choose(page, "One task", Data="synthetic", Task="q2@1, ablations of opflow")
    page.get_by_role("button", name="opflow-no-gates").click()
    page.get_by_role("button", name="Compare with opflow").click()
    assert "opflow-no-gates minus opflow;" in page.inner_text("#caption")
    assert row(page, "q2@1")["Better"] == "no clear difference"


def test_levels_of_evidence_stand_side_by_side(page):
    choose(page, "Evidence", Data="world")
    assert models(page) == ["portable", "survey-gravity"]
    assert row(page, "survey-gravity")["none"] == "not run"
    assert float(row(page, "portable")["survey-1"].split()[0]) == pytest.approx(0.125, abs=0.03)


def test_a_phone_keeps_what_matters_in_sight(page, address):
    def in_sight(selector):
        box = page.locator(selector).first.bounding_box()
        return box["width"] > 0 and 0 <= box["x"] <= 321 - box["width"] and -1 <= box["y"] < 300

    page.set_viewport_size({"width": 320, "height": 300})
    page.goto(f"{address}#suite=world&columns=from-others by set&view=overview")
    page.evaluate("byId('rows').rows[1].scrollIntoView()")
    assert in_sight("thead .lead")
    page.get_by_role("button", name="opflow", exact=True).click()
    page.evaluate("byId('details').scrollTop = 1e4")
    assert in_sight("#close")
    page.get_by_role("button", name="Compare with").click()
    page.evaluate("byId('rows').rows[0].scrollIntoView()")
    assert in_sight(".wide")


def test_text_stays_text(page):
    assert WORDS in row(page, HOSTILE)["Model"]
    page.get_by_role("button", name=HOSTILE).click()
    details = page.get_by_role("dialog").text_content()
    assert WORDS in details
    assert "External" in details
    page.get_by_role("button", name="Compare with").click()
    assert HOSTILE in page.inner_text("thead")
    assert page.locator("i, img").count() == 0


def test_the_definitions_cover_what_the_page_shows(page):
    shown = {*page.locator("#metric option").all_text_contents(), "Skill", "GeoSP", "from-others"}
    choose(page, "Definitions")
    assert shown <= set(page.locator("#definitions dt:visible").all_text_contents())


def test_the_model_that_the_page_offers_passes_its_checks(page, cli, tmp_path):
    choose(page, "Add a model")
    (tmp_path / "mine.py").write_text(page.locator("#add pre").first.inner_text(), "utf-8")
    assert "mine" in cli("check", "mine.py").stdout


VISIT_ALL = """() => {
  const trouble = [];
  let seen = 0;
  const each = (id, then) => {
    for (const { value } of [...byId(id).options]) {
      state[id] = value;
      draw();
      then();
    }
  };
  const look = () => {
    seen++;
    const text = byId("scores").innerText;
    const broken = /NaN|undefined|null|Infinity|object|±0\\.0+(?!\\d)/.exec(text);
    const tooWide = document.documentElement.scrollWidth > innerWidth;
    if (broken || tooWide) trouble.push([broken, { ...state }]);
  };
  const menus = { overview: "columns", ranking: "task", compare: "first", evidence: "focus" };
  for (const [view, id] of Object.entries(menus)) {
    change({ view });
    each("suite", () => each("board", () => each(id, look)));
  }
  for (const view of GUIDES) look(change({ view }));
  return [seen, trouble];
}"""


def test_every_view_fits_a_phone(page, address):
    page.set_viewport_size({"width": 320, "height": 640})
    page.goto(f"{address}#suite=counties&board=nonsense&sort=constructor&view=constructor")
    assert page.get_by_text("No room for").is_visible()
    seen, trouble = page.evaluate(VISIT_ALL)
    assert seen > 60
    assert trouble == []


IN_FIREFOX = """<script>
addEventListener("error", ({ message }) => tell(message));
const tell = (found) => fetch("/", { method: "POST", body: JSON.stringify(found) });
addEventListener("load", () => {
  const [seen, trouble] = (VISIT_ALL)();
  change({ view: "overview", suite: "town" });
  byId("rows").querySelector("button").click();
  const opened = byId("details").open && byId("details-name").textContent;
  addEventListener("popstate", () => tell([seen > 60, trouble, opened, byId("details").open]));
  history.back();
});
</script>""".replace("VISIT_ALL", VISIT_ALL)


def test_firefox_draws_every_view_and_back_closes_the_details(everything, tmp_path):
    """Playwright cannot drive the system's Firefox, so the page reports to a server."""
    if not (firefox := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("firefox is not installed")
    told, text = queue.Queue(), leaderboard_page(everything, {}, side_by_side(everything))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n")
            self.wfile.write((text + IN_FIREFOX).encode() if self.path == "/" else b"")

        def do_POST(self):
            if self.path == "/":
                told.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        # As its proxy, this server also gets all that Firefox would ask of other hosts.
        proxy = {"type": 1, "http": "127.0.0.1", "ssl": "127.0.0.1", "failover_direct": False}
        proxy |= dict.fromkeys(("http_port", "ssl_port"), server.server_port)
        settings = {f"network.proxy.{name}": value for name, value in proxy.items()}
        settings |= {"network.dns.disabled": True, "dom.navigation.navigationRateLimit.count": 0}
        lines = (f'user_pref("{name}", {json.dumps(value)});' for name, value in settings.items())
        (tmp_path / "user.js").write_text("\n".join(lines))
        address = f"http://127.0.0.1:{server.server_port}/"
        with subprocess.Popen([firefox, "--headless", "--profile", tmp_path, address]) as browser:
            try:
                assert told.get(timeout=120) == [True, [], "gbrt", False]
            finally:
                browser.terminate()
                server.shutdown()
