// Fetches the page again and again, and keeps the reader's place in it.
async function refresh() {
  const gone = document.getElementById("gone");
  try {
    const text = await (await fetch(location.pathname)).text();
    const fresh = new DOMParser().parseFromString(text, "text/html").querySelector("main");
    const places = [...document.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop]);
    document.querySelector("main").replaceChildren(...fresh.childNodes);
    document.querySelectorAll(".scroll").forEach((box, index) => box.scrollTo(...(places[index] ?? [0, 0])));
    gone.hidden = true;
  } catch {
    gone.hidden = false;
  }
}

(async () => {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, 2000));
    if (!document.hidden && getSelection().isCollapsed) await refresh();
  }
})();
