"""The page of `plan.explore()`, used in a real browser. Without one, those tests are skipped."""

import itertools
import re
import shutil

import networkx as nx
import numpy as np
import pytest

import jadcop
from jadcop import generators

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
# These keep the browser itself off the network.
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
GRID = jadcop.plan(generators.sensor_grid(7, domain=2), "bucket", order="min-fill")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if CHROMIUM is None:
        pytest.skip("needs Chromium or Chrome on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a plan's page, or some HTML. Any message, error, dialog or request fails the test."""
    page, file = browser.new_page(viewport={"width": 1280, "height": 860}), tmp_path / "plan.html"
    complaints, requests = [], set()
    for event in ("console", "pageerror"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.add(request.url))

    def open_page(shown):
        if isinstance(shown, str):
            file.write_text(shown, "utf-8")
        else:
            shown.explore().save(file)
        page.goto(file.as_uri())
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return page

    yield open_page
    page.close()
    assert not complaints and requests == {file.as_uri()}


def words(page, selector):
    return page.locator(selector).all_text_contents()


def current_step(page):
    """Its position in the DataFrame."""
    return int(words(page, "#step h2")[0].split()[1].replace(",", "")) - 1


def point_in(page, selector, across=0.5, down=0.5):
    box = page.locator(selector).bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def find(page, name):
    page.fill("#search", name)
    page.press("#search", "Enter")


def eliminated_dot(page):
    """The centre of the graph's red pixels, which mark what the current step eliminates."""
    return page.locator("#graph").evaluate("""canvas => {
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
        let [x, y, count] = [0, 0, 0];
        for (let at = 0; at < data.length / 4; at++) {
            if (data[4 * at] === 0xc2 && data[4 * at + 1] === 0x26) {
                [x, y, count] = [x + (at % canvas.width), y + at / canvas.width, count + 1];
            }
        }
        const box = canvas.getBoundingClientRect();
        return [box.x + x / count, box.y + y / count];
    }""")


@pytest.mark.slow
def test_a_large_pedigree_opens_on_its_five_heaviest_steps(opened, tmp_path):
    plan = jadcop.plan(generators.pedigree(112), "filtered", order="min-fill")
    page, frame = opened(plan), plan.to_dataframe().reset_index()
    assert len(plan.order) > 1500 and (tmp_path / "plan.html").stat().st_size < 5e6
    heaviest = frame.nlargest(5, "cells")
    names = [name for (name,) in heaviest.eliminated]
    assert words(page, "#heaviest .name") == names and current_step(page) == heaviest.index[0]
    stage = page.locator("#tree").bounding_box()
    assert stage["y"] + stage["height"] < page.viewport_size["height"]
    for name in names:
        card = page.locator("#tree").get_by_text(name, exact=True).bounding_box()
        assert card["height"] > 9
        for start, length in (("x", "width"), ("y", "height")):
            assert 0 < card[start] - stage[start] < stage[length] - card[length]
    page.locator("#heaviest button").nth(3).click()
    assert current_step(page) == heaviest.index[3]


@pytest.mark.slow
def test_the_slider_walks_the_order(opened):
    page, frame = opened(GRID), GRID.to_dataframe()
    drag(page, point_in(page, "#slider", 0.9), point_in(page, "#slider", 0.5))
    at = current_step(page)
    assert at == len(frame) // 2
    row, so_far = frame.iloc[at], frame.iloc[: at + 1]
    assert words(page, "#cells") == [f"{row.cells:,}"]
    assert words(page, "#step .chip.eliminated") == list(row.eliminated)
    assert words(page, "#step .chip.scope") == list(row.scope)
    assert {text.strip() for text in words(page, "#step .table b")} == {
        f"#{n}" for n in row.operands
    }
    unread = so_far.drop(so_far.operands.iloc[:-1].explode(), errors="ignore")
    assert words(page, "#live") == [f"{unread.bytes.sum()} B"]
    live = set(so_far.scope.explode()) - set(so_far.eliminated.explode())
    counts = [1, len(row.scope), len(live) - len(row.scope), 49 - len(live) - at - 1, at]
    assert words(page, "#graph-key b") == list(map(str, counts))

    page.click("#next")
    assert current_step(page) == at + 1
    page.keyboard.press("ArrowLeft")
    assert current_step(page) == at
    drag(page, point_in(page, "#timeline"), point_in(page, "#timeline", 0.01))
    assert current_step(page) == 0 and page.input_value("#slider") == "1"


@pytest.mark.slow
def test_the_tree_folds_zooms_and_moves(opened):
    page = opened(GRID)

    def cards():
        """No step is ever lost: each is a card, or counted in one fold."""
        shown = page.locator("#tree .card").count()
        assert shown + sum(map(int, words(page, "#tree .unfold text"))) == 49
        return shown

    at_first = cards()
    page.locator("#tree .unfold").last.click()
    assert cards() > at_first
    page.click("#tree-panel [data-zoom=fit]")
    page.locator("#tree .refold").last.click()
    assert cards() == 1 and current_step(page) == 48
    page.click("#tree-reset")
    assert cards() == at_first

    step, before = current_step(page), point_in(page, "#tree .current rect")
    start = point_in(page, "#tree .card >> nth=-1")
    drag(page, start, np.add(start, (30, 20)).tolist())
    assert point_in(page, "#tree .current rect") == pytest.approx(np.add(before, (30, 20)), abs=1)
    assert current_step(page) == step
    width = page.locator("#tree .current").bounding_box()["width"]
    page.mouse.wheel(0, -200)
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    assert page.locator("#tree .current").bounding_box()["width"] > 1.3 * width
    page.locator("#tree .card").last.click()
    assert current_step(page) == 48


@pytest.mark.slow
def test_a_variable_is_found_by_name_and_on_the_graph(opened):
    page = opened(GRID)
    find(page, "X4")
    assert current_step(page) == GRID.order.index("x4")
    assert words(page, "#tree .current .label") == ["x4"]
    dot, corner = eliminated_dot(page), point_in(page, "#graph", 0.02, 0.02)
    drag(page, corner, np.add(corner, (15, 10)).tolist())
    moved = eliminated_dot(page)
    assert moved == pytest.approx(np.add(dot, (15, 10)), abs=2)
    page.click("#graph-panel [data-zoom=in]")
    assert eliminated_dot(page) == pytest.approx(moved, abs=2)
    page.click("#next")
    page.mouse.click(*moved)
    assert current_step(page) == GRID.order.index("x4")
    find(page, "y")
    assert words(page, "#matches") == ["No variable has that name"]


@pytest.mark.slow
def test_agents_show_their_batches_and_the_table_sets_that_they_really_send(opened):
    problem = generators.random_adcop(14, 0.3, 2)
    options = {"algorithm": "asymdpop-tsps-mbes", "kp": 3, "ke": 2, "tree": "max-degree"}
    plan = jadcop.plan(problem, **options)
    page, frame = opened(plan), plan.to_dataframe().reset_index()
    trace = jadcop.solve(problem, **options, simulate=True, trace=True).trace
    page.locator("#agents .link-button").evaluate_all("all => all.forEach(one => one.click())")
    rows = page.locator("#agents tr").evaluate_all("""rows => rows.map(row =>
        ["b", ".eliminated", ".added, .passed"].map(part =>
            [...row.querySelectorAll(part)].map(element => element.textContent)))""")
    assert len(rows) == 14
    for (agent,), batches, table_set in rows:
        assert batches == [", ".join(x) for x in frame[frame.agent == agent].eliminated if x]
        sent = [s for m in trace if m.sender == agent for s in m.scopes]
        assert sorted(sorted(text.split(", ")) for text in table_set) == sorted(map(sorted, sent))

    batch = frame[frame.eliminated.map(len) > 1].iloc[0]
    page.locator("#agents .eliminated").get_by_text(", ".join(batch.eliminated), exact=True).click()
    assert current_step(page) == batch.name and words(page, "#step dd")[0] == batch.agent
    assert re.search(rf"Batch 1 of \d.*Table set{batch.agent} sends", words(page, "#step")[0])


@pytest.mark.slow
def test_names_stay_text_and_two_pages_share_a_notebook(opened):
    names = ["</script><script>alert(1)</script>", '"><img src=x onerror=alert(2)>', "<!--<script>"]
    names += ["$script ${title} &amp;", "__proto__", "back\\slash 名前 🧬"]
    problem = jadcop.Problem(name=f"</title>{names[1]}")
    for name in names:
        problem.add_variable(name, 2)
    for pair in itertools.pairwise(names):
        problem.add_cost(pair, np.eye(2), owner=pair[0], name=pair[1])
    plans = [jadcop.plan(problem, "asymdpop-tsps-mbes"), GRID]
    page = opened("<meta charset=utf-8>" + "".join(p.explore()._repr_html_() for p in plans))
    hostile, grid = page.frame_locator("iframe >> nth=0"), page.frame_locator("iframe >> nth=1")
    untouched = grid.locator("#step").text_content()
    assert hostile.locator("#title").text_content() == problem.name
    for name in names:
        hostile.locator("#search").fill(name)
        hostile.locator("#search").press("Enter")
        assert words(hostile, "#step .found b") == [name]
        assert name in words(hostile, "#step .chip.eliminated")
    assert hostile.locator("img").count() == 0 and hostile.locator("script").count() == 2
    assert grid.locator("#step").text_content() == untouched != ""


@pytest.mark.slow
def test_odd_plans_open(opened):
    assert words(opened(jadcop.plan(jadcop.Problem(), "bucket")), "#step h2") == ["Step 1 of 1"]

    star = jadcop.from_networkx(nx.star_graph(159), 100, np.eye(100))
    page = opened(jadcop.plan(star, "filtered", order=list(star.variables)))
    assert words(page, "#cells") == ["1.00e320"]

    dense = generators.random_adcop(5, 1, 2)
    page = opened(jadcop.plan(dense, "rmb-asymdpop", kmb=2, fix={"x1": 0}))
    assert "Made anew for each value of" in words(page, "#step h3")
    find(page, "x1")
    assert "No step needs it" in words(page, "#step .found")[0]

    page = opened(jadcop.plan(dense, "peav-dpop"))
    find(page, "x1@a2")
    assert words(page, "#step dd")[0] == "a2"

    page = opened(jadcop.plan(generators.sensor_grid(1, 70, 2), "dpop", tree="max-degree"))
    assert page.locator("#agents tr").count() == 60
    page.click("#all-agents")
    assert page.locator("#agents tr").count() == 70


def test_saving_needs_a_good_path(tmp_path):
    page = GRID.explore()
    with pytest.raises(jadcop.InputError, match=r"must end in \.html"):
        page.save(tmp_path / "plan.png")
    with pytest.raises(jadcop.InputError, match="cannot write it"):
        page.save(tmp_path / "absent" / "plan.html")
    assert not list(tmp_path.iterdir())
