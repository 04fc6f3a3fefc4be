"""The diagram, in a real browser."""

import base64
from dataclasses import replace

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from spanflow_solver import Costs, EmptyRun, Timetable, Trip, plan_rotations
from spanflow_solver.formats.diagram import rotations_html
from testkit import browser
from tests.solver.formats import plans

pytestmark = pytest.mark.skipif(not browser.is_installed(), reason="needs chromium and chromedriver")
HOSTILE = "</script><img src=x onerror=document.title=1>$script"


@pytest.fixture(scope="module")
def driver():
    with browser.chromium() as started:
        yield started


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """Twelve trams and a bus, after one trip is cancelled."""
    trips = [
        Trip(f"{origin}{hour}-{n}", origin, other, f"{hour}:0{n}", f"{hour + 2}:30", fleet="tram", name=f"T{n}")
        for origin, other in (("Aue", "Zürich"), ("Zürich", "Aue"))
        for hour in (6, 9, 12)
        for n in range(6)
    ]
    trips.append(Trip(HOSTILE, HOSTILE, HOSTILE, "22:00", "26:00", [0, 6], fleet=HOSTILE))
    timetable = Timetable(trips, 7, 5, [EmptyRun("Aue", "Zürich", 20, 1), EmptyRun("Zürich", "Aue", 20, 1)], Costs(100))
    edited = replace(timetable, trips=[replace(trips[6], days=[0, 1, 3, 4, 5, 6]), *trips[:6], *trips[7:]])
    plan = plan_rotations(edited, previous=plan_rotations(timetable))
    (path := tmp_path_factory.mktemp("diagram") / "page.html").write_text(
        rotations_html(edited, plan, HOSTILE), "utf-8"
    )
    return path, plan


@pytest.fixture
def page(driver, drawn):
    driver.get(drawn[0].as_uri())
    yield driver
    assert not driver.get_log("browser")


def find(page, selector):
    return page.find_element("css selector", selector)


def count(page, selector):
    return len(page.find_elements("css selector", selector))


def rows_shown(page):
    return int(find(page, "#count").text.split()[0])


@pytest.mark.slow
def test_only_the_rows_in_view_are_drawn_and_all_are_printed(page, drawn):
    assert count(page, "#rows .row") < rows_shown(page) == 7 * drawn[1].vehicles == 91
    page.execute_script("window.onbeforeprint()")
    assert count(page, "#rows .row:not(#hours)") == 91
    assert base64.b64decode(page.print_page()).startswith(b"%PDF")


def test_text_stays_text_and_nothing_is_fetched(page):
    find(page, "#search").send_keys("onerror", Keys.ENTER)
    assert (page.title, find(page, "h1").text, count(page, "img")) == (HOSTILE, HOSTILE, 0)
    assert f"Trip {HOSTILE} on" in find(page, "#details").text
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_filters_and_search(page):
    Select(find(page, "#day")).select_by_visible_text("day 4")
    assert rows_shown(page) == 13
    Select(find(page, "#fleet")).select_by_visible_text("tram")
    assert (rows_shown(page), "at most 12," in find(page, "#peak").text) == (12, True)
    Select(find(page, "#line")).select_by_visible_text("T3")
    assert count(page, "#rows .leg.trip:not(.faded)") == 6
    find(page, "#search").send_keys("zurich9-")
    assert (rows_shown(page), count(page, "#rows .leg:not(.faded)")) == (1, 1)


def test_colours_go_by_line_or_fleet(page):
    colours = "return new Set([...document.querySelectorAll('#rows .trip')].map(bar => bar.style.background)).size"
    Select(find(page, "#day")).select_by_visible_text("day 0")
    assert page.execute_script(colours) == 7
    Select(find(page, "#colour")).select_by_visible_text("fleet")
    assert page.execute_script(colours) == 2


def test_details_by_pointer_and_keyboard_and_zoom(page):
    Select(find(page, "#fleet")).select_by_visible_text("tram")
    ActionChains(page).move_to_element(find(page, "#rows .trip")).perform()
    assert "06:0" in find(page, "#details").text
    ActionChains(page).move_to_element(find(page, "h1")).perform()
    find(page, "#view").send_keys(Keys.RIGHT, Keys.RIGHT, Keys.DOWN)
    assert all(text in find(page, "#details").text for text in ("day 1", "09:0"))
    before = find(page, ".current").size["width"]
    find(page, "#view").send_keys("++")
    assert page.execute_script("return document.querySelector('.current').offsetWidth") == pytest.approx(
        2 * before, abs=3
    )


def test_changes_are_marked_and_can_be_shown_alone(page, drawn):
    find(page, "#only-changed").click()
    assert count(page, "#rows .changed") == count(page, "#rows .leg:not(.faded)") == len(drawn[1].changed_turns) > 0
    find(page, "#view").send_keys(Keys.RIGHT)
    assert "it went on as" in find(page, "#details").text


@pytest.fixture
def show(driver, tmp_path):
    def opened(timetable, plan):
        (tmp_path / "page.html").write_text(rotations_html(timetable, plan), "utf-8")
        driver.get((tmp_path / "page.html").as_uri())
        return driver

    yield opened
    assert not driver.get_log("browser")


def details_of(page, selector):
    find(page, selector).click()
    return find(page, "#details").text


def test_formations_nights_and_visits(show):
    page = show(*plans.cyclic())
    assert "Formation: 1 x long + 1 x short. After it, 105 km and 8 h" in details_of(page, "#rows .coupled")
    assert details_of(page, "#rows .visit").startswith(f"Visit {plans.HOSTILE} on day 0: Yard 20:00 to 02:00.")
    assert {"long 1 3", "Yard 4 2 2", f"{plans.HOSTILE} day 0"} <= set(find(page, "#listings").text.splitlines())
    assert (count(page, "img"), "at most 2," in find(page, "#peak").text) == (0, True)


def test_a_dated_plan_names_its_vehicles_and_does_not_wrap(show):
    page = show(*plans.dated())
    labels = [row.text.splitlines() for row in page.find_elements("css selector", "#rows .row > span")]
    assert labels[:2] == [["401 · day 0", "short", "210 km", "14 h"], ["401 · day 1", "short", "5 km", "4 h"]]
    assert [label[0] for label in labels[2:5]] == ["402 · day 0", "403 · day 0", f"{plans.HOSTILE} · day 0"]
    assert details_of(page, "#rows .end").startswith("End morning: at Aue by day 1 06:00.")
    assert "it went on as end reserve" in details_of(page, "#rows .start.changed")


def test_a_plan_without_rotations(show):
    page = show(*plans.all_cancelled())
    assert (rows_shown(page), "a day 0" in find(page, "#listings").text) == (0, True)
