"""kokan-view's page, driven in a real browser. KOKAN_CHROMIUM names the executable."""

import html
import json
import os
import re
import subprocess

import pytest

from harness import ROOT
from helpers import needs, output_of

CALLS = ROOT / "examples/calls.kir"
MARKUP = "</script><img src=x onerror=document.title=1>"
needs_browser = needs("KOKAN_CHROMIUM", "a Chromium executable")

_HELPERS = """
const all = (selector) => [...document.querySelectorAll(selector)];
const press = (selector, text) => all(selector).find((node) => node.textContent === text).click();
const pick = (id, text) => {
  const menu = document.getElementById(id);
  menu.selectedIndex = [...menu.options].findIndex((option) => option.text === text);
  menu.dispatchEvent(new Event("change"));
};
"""


@pytest.fixture
def browse(tmp_path):
    """Runs a function's body in the page, and returns its result."""

    def run(page, script):
        probe = (
            f"<script>{_HELPERS} let found; try {{ found = (() => {{ {script} }})(); }}"
            " catch (error) { found = String(error); } document.title = JSON.stringify(found);</script>"
        )
        (path := tmp_path / "page.html").write_bytes(page.replace(b"</body>", probe.encode() + b"</body>"))
        flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
        flags += ["--disable-component-update", f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)  # Chromium does not start as root otherwise
        command = [os.environ["KOKAN_CHROMIUM"], *flags, path.as_uri()]
        document = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
        return json.loads(html.unescape(re.search("<title>(.*?)</title>", document)[1]))

    return run


def test_the_page_needs_nothing_else_and_keeps_markup_out():
    page = output_of(
        "view", "-O2", input=f'define void @main() {{\n print "{MARKUP}"\n ret void\n}}'
    ).decode()
    assert "<img" not in page
    assert not re.search(r"<link|<script[^>]* src|@import|url\((?!#)", page)


@needs_browser
def test_every_tab(browse, tmp_path):
    output_of("run", CALLS, "--profile", tmp_path / "profile.json", "--", 1000, 2)
    page = output_of("view", CALLS, "-O2", "--target", "switch", "--profile", tmp_path / "profile.json")
    found = browse(
        page,
        """
        const found = {columns: all(".column").length, removed: all(".line.removed").length};
        found.runs = all(".runs")[0].textContent;
        press("[data-name]", "%rate");
        found.highlighted = all(".column").filter((column) => column.querySelector(".chosen")).length;
        press("#tabs button", "Graph");
        found.blocks = all("svg rect").length;
        found.overlays = all("#overlay option").map((option) => option.text);
        pick("overlay", "shortcut edges");
        found.shortcuts = all("path.shortcut").length;
        press("#tabs button", "PRE");
        found.sets = all(".sets td").filter((cell) => cell.textContent === "●").length;
        press("#tabs button", "Assembly");
        found.held = all(".chart [data-name]").length;
        return found;
        """,
    )
    assert found["highlighted"] == found["columns"] > 2
    assert (found["blocks"], found["runs"]) == (3, "× 1,000")  # noqa: RUF001
    assert {"loops", "intervals", "tree subgraphs", "ranks", "execution counts"} <= set(found["overlays"])
    assert min(found[name] for name in ("removed", "shortcuts", "sets", "held")) > 0


@needs_browser
def test_markup_in_a_string_is_shown_as_text(browse):
    page = output_of("view", input=f'define void @main() {{\n print "{MARKUP}"\n ret void\n}}')
    images, text = browse(page, 'return [all("img").length, all(".line")[0].textContent];')
    assert images == 0
    assert MARKUP in text


@needs_browser
def test_a_module_of_200_functions_shows_one_at_a_time(browse):
    records, _, rest = CALLS.read_text().partition("define internal i32 @charge")
    body = rest[: rest.index("}\n") + 2]
    page = output_of("view", "-O2", input=records + "".join(f"define i32 @f{n}{body}" for n in range(200)))
    listed, matching, nodes = browse(
        page,
        """
        const filter = document.getElementById("filter");
        filter.value = "f199";
        filter.dispatchEvent(new Event("input"));
        const shown = all("#functions button").filter((button) => !button.hidden);
        shown[0].click();
        return [all("#functions button").length, shown.length, all("#content *").length];
        """,
    )
    assert (listed, matching) == (200, 1)
    assert 50 < nodes < 2000


@pytest.mark.parametrize("target", ["switch", "riscv64"])
def test_the_chart_follows_tables_and_tail_calls(target):
    page = output_of("view", ROOT / "test/codegen/tables-and-tail-calls.kir", "-O0", "--target", target)
    assert (b"jmpt" if target == "switch" else b"jump ") in page
