"""Opens a URL in headless Chromium, and prints what went on as JSON."""

import json
import shutil
import sys

from playwright.sync_api import sync_playwright

url = sys.argv[1]
seen = {"errors": [], "outside": [], "refreshed": False}
# Chromium looks up no name and makes no calls of its own.
flags = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*"]

with sync_playwright() as playwright:
    page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
    page.set_default_timeout(120_000)
    page.on("console", lambda message: seen["errors"].append(message.text))
    page.on("pageerror", lambda error: seen["errors"].append(str(error)))
    page.on("dialog", lambda dialog: (seen["errors"].append("a dialog"), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith((url, "data:")) or seen["outside"].append(request.url))
    page.goto(url)
    if page.locator("#time").count():
        page.locator("#time").filter(has_not_text=page.inner_text("#time")).wait_for()
        seen["refreshed"] = True
    seen["pictures"] = page.locator("svg").count()
print(json.dumps(seen))
