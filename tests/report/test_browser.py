"""The page in headless Chromium, at the widths of a desktop and of a phone."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
WIDTHS = (1280, 360)

# The page runs no script, and a headless window cannot be as narrow as a phone. So each page is
# laid out in a frame, and measured from outside.
MEASURE = """
<script>
addEventListener("load", () => {
  const found = {};
  for (const frame of document.querySelectorAll("iframe")) {
    const page = frame.contentDocument, root = page.documentElement;
    found[frame.id] = {
      heading: page.querySelector("h1").innerText,
      overflow: root.scrollWidth - root.clientWidth,
      answers: page.querySelector(".cards").getBoundingClientRect().bottom,
      broken: [...page.images].filter(image => !image.naturalWidth).length,
      scales: [...page.querySelectorAll(".panels img")].map(i => i.width / i.naturalWidth),
      fetched: frame.contentWindow.performance.getEntriesByType("resource").map(e => e.name),
      lost: [...page.links].filter(a => !page.querySelector(a.getAttribute("href"))).length,
    };
  }
  document.body.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(found);
});
</script>
"""


def measure(path, folder):
    """The page's measures at each width."""
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        pytest.skip("no Chromium on PATH")
    frames = [
        f'<iframe id="{width}" width="{width}" height="800" '
        f'srcdoc="{html.escape(path.read_text(encoding="utf-8"))}"></iframe>'
        for width in WIDTHS
    ]
    outer = folder / "frames.html"
    outer.write_text(f'<meta charset="utf-8">{MEASURE}{"".join(frames)}', encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    done = subprocess.run(
        [*command, outer.as_uri()], capture_output=True, encoding="utf-8", timeout=180
    )
    found = re.search(r"<body><pre>(.*)</pre>", done.stdout)
    assert found, done.stderr
    return json.loads(html.unescape(found[1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("messy", "R&D <i>book</i> {{ 7 }}"),
        pytest.param("odd", "S&P <b>500</b>, $US_$ and Zürich 日経", marks=pytest.mark.slow),
        pytest.param("wide", "A1, A2, A3 and 27 more", marks=pytest.mark.slow),
    ],
    ids=["messy", "odd", "wide"],
)
def test_the_page_fits_and_its_plots_stay_legible(name, heading, request, tmp_path):
    measured = measure(request.getfixturevalue(f"{name}_page"), tmp_path)
    for page in (measured[str(width)] for width in WIDTHS):
        assert (page["overflow"], page["broken"], page["lost"], page["fetched"]) == (0, 0, 0, [])
        assert min(page["scales"]) > 0.65 and max(page["scales"]) < 1.3
        assert page["answers"] < 640 and page["heading"] == heading
