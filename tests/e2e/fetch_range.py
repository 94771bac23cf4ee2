"""Has a page in headless Chromium fetch the end of a URL, and prints what the page could see."""

import shutil
import sys

from playwright.sync_api import sync_playwright

# A range from the end makes the browser ask first whether it may.
FETCH = """async url => {
    const answer = await fetch(url, { headers: { Range: "bytes=-3" } }).catch(() => null);
    if (!answer) return "refused";
    return [answer.status, answer.headers.get("Content-Range"), (await answer.blob()).size].join(" ");
}"""
# Chromium looks up no name and makes no calls of its own.
FLAGS = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*"]

with sync_playwright() as playwright:
    page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS).new_page()
    page.goto(sys.argv[1], timeout=120_000)
    print(page.evaluate(FETCH, sys.argv[2]))
