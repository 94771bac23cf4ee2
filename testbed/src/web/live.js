// Fetches the page again and again, and keeps the reader's place in it.
let isPressed = false;
addEventListener("pointerdown", () => (isPressed = true));
for (const end of ["pointerup", "pointercancel", "blur"]) addEventListener(end, () => (isPressed = false));
// A slider that is being dragged, or a list that is open, would be lost with the old page.
addEventListener("change", ({ target }) => target.matches("select") && target.blur());
const isBusy = () => isPressed || document.activeElement.matches("select") || !getSelection().isCollapsed;

async function refresh() {
  const gone = document.getElementById("gone");
  try {
    const text = await (await fetch(location.pathname)).text();
    gone.hidden = true;
    if (isBusy()) return;
    const fresh = new DOMParser().parseFromString(text, "text/html").querySelector("main");
    const places = [...document.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop]);
    const [focused, top] = [document.activeElement.id, scrollY];
    document.querySelector("main").replaceChildren(...fresh.childNodes);
    showMap();
    document.querySelectorAll(".scroll").forEach((box, index) => box.scrollTo(...(places[index] ?? [0, 0])));
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
    scrollTo(scrollX, top);
  } catch {
    gone.hidden = false;
  }
}

(async () => {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, 2000));
    if (!document.hidden && !isBusy()) await refresh();
  }
})();
