"""The web page, in a real browser with no network."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import jaxsched as js

NAMES = ["=1+1", '<b onmouseover="x()">"A"</b>', "</script><!--{{js}}"]
PROBE = """<script>
const seen = {errors: []}, all = (query) => [...document.querySelectorAll(query)];
const texts = (query) => all(query).map((each) => each.textContent);
const press = (key) => document.activeElement.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
addEventListener("error", (event) => seen.errors.push(event.message));
seen.title = document.title;
seen.bars = all("#rows .bar").map((bar) => [bar.textContent, bar.className]);
seen.load = texts("#load td");
all("#rows .bar.late")[0].click();
seen.clicked = [texts("#rows .lit"), texts("#panel h2"), texts("#panel .part")];
press("Escape");
seen.letGo = texts("#rows .lit");
press("/");
document.activeElement.value = "<B ON";
document.activeElement.dispatchEvent(new Event("input"));
seen.found = [texts("#found"), texts("#rows .lit")];
seen.rows = all("#kinds input").map((radio) => (radio.click(), texts(".name")));
document.getElementById("gantt").focus();
["ArrowDown", "ArrowRight", "ArrowRight"].forEach(press);
seen.focused = [document.activeElement.textContent, document.getElementById("tip").textContent];
const width = () => document.getElementById("sheet").offsetWidth, before = width();
press("+");
seen.zooms = width() > before;
seen.fits = document.documentElement.scrollWidth <= innerWidth;
seen.injected = all("b[onmouseover]").length;
document.body.textContent = `SEEN ${JSON.stringify(seen)} END`;
</script></body>"""


def seen_in(path, width):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("no Chromium on the PATH")
    page = path.read_text("utf-8")
    path.write_text(page[: page.rindex("</body>")] + PROBE, "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += f" --disable-component-update --disable-sync --window-size={width},700 --dump-dom"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    own = "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={path.parent}/profile", path.as_uri()
    shown = subprocess.run([browser, *flags.split(), *own], capture_output=True, text=True, timeout=120).stdout
    return json.loads(html.unescape(re.search("SEEN (.*) END", shown)[1]))


@pytest.fixture
def page(tmp_path):
    jobs = [js.Job(name, [js.Operation("cut", {"Saw": 6, "Spare": 6}, needs={"<Ann>": 1})], due=15) for name in NAMES]
    machines = ["Saw", js.Machine("Spare")]
    shop = js.JobShop(
        jobs, machines, resources=[js.Resource("<Ann>", 1)], start="2027-01-04", objective="late_jobs", name="<i>"
    )
    plan = [
        (name, "cut", machine, 6 * n, 6 * n + 6)
        for n, (name, machine) in enumerate(zip(NAMES, ("Saw", "Saw", "Gone"), strict=True))
    ]
    with pytest.warns(UserWarning, match="got another"):
        js.plot.save_gantt(js.replan(shop, plan, now=7, keep_order=True), tmp_path / "plan.html")
    return tmp_path / "plan.html"


def test_it_is_one_small_file_in_which_names_stay_text(page):
    text = page.read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:)', text) and len(text) < 40_000
    assert text.count("</script>") == 2 and "<b on" not in text


def test_clicks_search_rows_and_the_keyboard_in_a_narrow_window(page):
    assert seen_in(page, 420) == {
        "errors": [],
        "title": "<i>: 1 of 3 orders is late, by 3 h",
        "bars": [[NAMES[0], "bar done"], [NAMES[1], "bar running"], [NAMES[2], "bar moved late"]],
        "load": ["75%", "0%"],
        "clicked": [[NAMES[2]], [NAMES[2], "Why it is late", "Steps"], ["queueing for Saw12 h", "work6 h"]],
        "letGo": [],
        "found": [["1 order"], [NAMES[1]]],
        "rows": [["Saw", "Spare"], NAMES, ["<Ann>"]],
        "focused": [
            NAMES[2],
            f"{NAMES[2]}: 3 h late, due Monday 4 Jan 15:00\ncut on Saw\nMon 4 Jan 12:00 to Mon 4 Jan 18:00\nmoved",
        ],
        "zooms": True,
        "fits": True,
        "injected": 0,
    }
