"""The status page in Chromium. `.ci/steps/59-page` gives it a network of its own, so it can use the default port."""

import os
import shutil
import time
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from cluster import Member, nats_servers
from daemon import Daemon
from playwright.sync_api import expect, sync_playwright

PAGE = "http://127.0.0.1:9464/"
OTHER_ADDRESS = "192.0.2.1"
MARKUP = "<img src=x onerror=\"document.title='ran'\"><script>document.title='ran'</script>&amp;"
TEN_SECONDS = [{"name": "w", "tumbling": {"size": "10s"}}]

expect.set_options(timeout=30_000)


def start(flags=""):
    return Daemon(f"{os.environ['DAEMON']} --http-listen 127.0.0.1:9464 {flags}")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser):
    """Fails the test if the script throws, or anything is asked of another host."""
    page = browser.new_page(viewport={"width": 1200, "height": 760})
    faults = []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: "127.0.0.1:9464/" in request.url or faults.append(request.url))
    yield page
    page.close()
    assert faults == []


def publish(daemon, stream, events=(), controls=()):
    daemon.call("Publish", {"stream": stream, "batch": {"events": list(events), "controls": list(controls)}})


def event(partition, key, timestamp_ms, *values):
    return {"partition": partition, "key": key, "timestampMs": timestamp_ms, "values": list(values)}


def rows(page):
    return [row.locator("td").all_text_contents() for row in page.locator("#results tbody tr").all()]


def right_edge(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"]


def test_the_slowest_partition_is_marked_and_the_page_follows_the_stream(page):
    with start() as daemon:
        page.goto(PAGE)
        expect(page.locator("#empty")).to_be_visible()
        definition = {"windows": TEN_SECONDS, "valueNames": ["cost"], "manualClock": True}
        daemon.create("orders", {"monotonous": {}}, definition)
        events = [event("a", "k", 1_000, 1.5), event("a", "k", 2_000, 2), event("a", "k", 40_001, 4)]
        publish(daemon, "orders", [*events, event("b", "k", 20_001, 8)], [{"advanceClock": {"toMs": 60_000}}])

        expect(page.locator(".holds .label")).to_have_text(["b"])
        expect(page.locator(".holds .note")).to_contain_text("holds the rest back, 40s behind the clock")
        assert page.locator("#summary").text_content() == daemon.call("ExplainStream", {"name": "orders"}).summary
        expect(page.locator("#cluster")).to_be_hidden()
        expect(page.locator("dt:text-is('owner')")).to_have_count(0)
        assert rows(page) == [["w", "k", "1970-01-01 00:00:00", "1970-01-01 00:00:10", "on time", "2", "3.5"]]
        a, b = map(right_edge, page.locator(".partition .bar").all())
        clock = page.locator(".partition .clock").first.bounding_box()["x"]
        assert b < a and clock - a == pytest.approx(a - b, abs=1), "40 s is halfway from 20 s to 60 s"

        publish(daemon, "orders", [event("b", "k", 50_001, 16)], [{"advanceClock": {"toMs": 61_000}}])
        expect(page.locator(".holds .label")).to_have_text(["a"])
        assert [row[-1] for row in rows(page)] == ["8", "3.5"]
        publish(daemon, "orders", controls=[{"finish": {}}])
        expect(page.locator(".partition .note")).to_have_text(["finished"] * 2)
        assert [row[-1] for row in rows(page)] == ["16", "4", "8", "3.5"]


def test_a_key_and_a_partition_named_like_html_stay_text(page):
    with start() as daemon:
        daemon.create("markup", {"monotonous": {}}, {"windows": TEN_SECONDS})
        publish(daemon, "markup", [event(MARKUP, MARKUP, 1_000), event(MARKUP, "", 15_000)])
        page.goto(PAGE)
        expect(page.locator("#results td.text")).to_have_text([MARKUP])
        expect(page.locator(".holds .label")).to_have_text([MARKUP])
        expect(page.locator("#summary")).to_contain_text("<img src=x onerror=")
        assert page.locator("body img, body script").count() == 0
        assert page.title() == "watermarkd"


def test_any_of_many_streams_can_be_reached_and_an_outage_shows(page):
    with start() as daemon:
        for number in range(103):
            daemon.create(f"s{number:03}", {"monotonous": {}}, {})
        page.goto(PAGE)
        expect(page.locator("#name")).to_contain_text("s000")
        page.click("#next")
        expect(page.locator("#streams a")).to_have_count(3)
        page.click("a[href='#s102']")
        expect(page.locator("#name")).to_contain_text("s102")
        page.fill("#find input", "missing")
        page.keyboard.press("Enter")
        expect(page.locator("#trouble")).to_contain_text('there is no stream named "missing"')
        expect(page.locator("#stream")).to_be_hidden()

        page.click("a[href='#s101']")
        expect(page.locator("#trouble")).to_be_hidden()
        daemon.kill()
        expect(page.locator("#trouble")).to_have_text("the daemon does not answer")
        daemon.start()
        expect(page.locator("#trouble")).to_be_hidden()


def test_any_member_shows_the_members_and_another_members_stream(page):
    command = f"{os.environ['DAEMON']} --lease 2s --nats"
    with (
        nats_servers() as nats,
        Member(f"{command} {nats} --http-listen 127.0.0.1:9464", "here") as here,
        Member(f"{command} {nats}", "there") as there,
    ):
        names = [f"s{number}" for number in range(6)]
        for name in names:
            here.create(name, {"monotonous": {}}, {"windows": TEN_SECONDS})
        theirs = [name for name in names if here.call("GetStream", {"name": name}).status.owner == "there"]
        publish(here, theirs[0], [event("a", "k", 1_000), event("a", "k", 15_000)])
        page.goto(f"{PAGE}#{theirs[0]}")
        members, owner = page.locator("#members li"), page.locator("dt:text-is('owner') + dd")
        expect(members).to_have_text(
            [f"here{here.address} owns {6 - len(theirs)}", f"there{there.address} owns {len(theirs)}"]
        )
        expect(owner).to_have_text("there")
        expect(page.locator("#results td.text")).to_have_text(["k"])

        there.kill()
        expect(members).to_have_text([f"here{here.address} owns 6"])
        expect(owner).to_have_text("here")
        expect(page.locator("#trouble")).to_be_hidden()


def test_a_token_is_the_password(page, tmp_path):
    (tmp_path / "tokens").write_text("sesame read-only\n")
    with start(f"--token-file {tmp_path}/tokens"):
        assert status(PAGE) == 401
        page.goto(PAGE.replace("//", "//anyone:sesame@"))
        expect(page.locator("#empty")).to_be_visible()


def status(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        return opener.open(urllib.request.Request(url, headers={"Host": "localhost"}), timeout=30).status
    except urllib.error.HTTPError as error:
        return error.code


@pytest.mark.parametrize(("flags", "expected"), [("", 403), ("--allow-unauthenticated", 200)])
def test_with_no_credentials_the_page_is_for_loopback_peers(flags, expected):
    with Daemon(f"{os.environ['DAEMON']} --http-listen 0.0.0.0:9464 {flags}") as daemon:
        daemon.call("ListStreams", {})
        paths = ["livez", "readyz", "metrics", "", "page/streams"]
        assert [status(f"http://{OTHER_ADDRESS}:9464/{path}") for path in paths] == [200] * 3 + [expected] * 2
        assert status(PAGE) == 200


def test_a_second_daemon_starts_although_the_default_port_is_taken():
    command = f"env -u WATERMARKD_HTTP_LISTEN {os.environ['DAEMON']}"
    with Daemon(command), Daemon(command) as second:
        assert status(PAGE) == 200
        assert "127.0.0.1:9464 is taken" in Path(second.scratch.name, "log").read_text()


def test_a_stalled_stream_looks_as_in_the_readme(page):
    """With SCREENSHOT set to a file's name, this takes the README's picture."""
    with start() as daemon:
        strategy = {"boundedOutOfOrderness": {"maxOutOfOrderness": "3s"}, "idleTimeout": "120s"}
        regions = {"americas": 1, "asia": 4, "europe": 0, "oceania": 26}
        windows = [{"name": "per-10s", "tumbling": {"size": "10s"}}]
        daemon.call("RegisterStrategy", {"strategy": {**strategy, "name": "within-3s"}})
        for name in ["clicks", "logins", "orders"]:
            stream = {"name": name, "strategy": "within-3s", "windows": windows, "valueNames": ["amount"]}
            daemon.call("CreateStream", {"stream": {**stream, "partitions": [*regions, "staging"]}})
        now_ms = int(time.time()) * 1_000
        events = [
            event(region, ["books", "games", "tools"][age % 3], now_ms - (age + age % 5) * 1_000, age * 1.25)
            for region, behind in regions.items()
            for age in range(55, behind, -1)
        ]
        publish(daemon, "orders", events, [{"markIdle": {"partition": "staging"}}])
        page.goto(f"{PAGE}#orders")
        expect(page.locator(".holds .label")).to_have_text(["oceania"])
        expect(page.locator(".idle .label")).to_have_text(["staging"])
        expect(page.locator("#results")).to_be_visible()
        if path := os.environ.get("SCREENSHOT"):
            page.screenshot(path=path)
