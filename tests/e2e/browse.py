"""Opens a URL in headless Chromium, uses its map if it has one, and prints what went on as JSON."""

import json
import shutil
import sys

from playwright.sync_api import sync_playwright

url, *node = sys.argv[1:]
seen = {"errors": [], "outside": [], "refreshed": False}
# Chromium looks up no name and makes no calls of its own.
flags = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*"]
STATE = """name => ({
    caption: document.getElementById("caption").textContent,
    details: document.getElementById("details").innerText,
    picked: document.getElementById("node").value,
    fill: [...document.querySelectorAll("[data-node]")].find((it) => it.dataset.node === name).getAttribute("fill"),
    crosses: document.querySelectorAll("#map .fault").length,
    routes: [...document.querySelectorAll(".links [stroke='#0072b2']")].map((it) => it.textContent.split(":")[0]),
})"""


def use_map(page, name):
    page.locator(f"[data-node={json.dumps(name)}]").click()
    seen["whole"] = page.evaluate(STATE, name)
    seen["frames"] = []
    for _ in range(int(page.get_attribute("#moment", "max")) + 1):
        page.press("#moment", "ArrowRight")
        seen["frames"].append(page.evaluate(STATE, name))
    page.click("#whole")
    page.click("#play")
    page.wait_for_function("() => document.getElementById('moment').value > 0")
    page.press("#moment", "Home")
    page.press("#moment", "ArrowRight")
    page.select_option("#node", index=1)
    seen["listed"] = page.evaluate(STATE, name)


with sync_playwright() as playwright:
    page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
    page.set_default_timeout(120_000)
    page.on("console", lambda message: seen["errors"].append(message.text))
    page.on("pageerror", lambda error: seen["errors"].append(str(error)))
    page.on("dialog", lambda dialog: (seen["errors"].append("a dialog"), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith((url, "data:")) or seen["outside"].append(request.url))
    page.goto(url)
    if node:
        use_map(page, *node)
    if page.locator("#time").count():
        page.locator("#time").filter(has_not_text=page.inner_text("#time")).wait_for()
        seen["refreshed"] = True
    if node:
        seen["at_last"] = page.evaluate(STATE, *node)
    seen["pictures"] = page.locator("svg").count()
    page.set_viewport_size({"width": 360, "height": 740})
    seen["width_on_a_phone"] = page.evaluate("() => document.documentElement.scrollWidth")
print(json.dumps(seen))
