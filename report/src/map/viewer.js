// The map's time control and its node details. Names are only ever set as text.
"use strict";

// What the reader has chosen. It outlasts a refresh of the live page. A time of null is the whole run.
const view = { time: null, node: "", zoomed: false, timer: null, draw: () => {}, step: () => {} };
const ROUTE = "#0072b2";
const LINK = "#a8a8a8";
const FAULT = "#d55e00";
const FRAME_MS = 450;
// A hit ratio over fewer lookups than this does not set the colour scale.
const ENOUGH_LOOKUPS = 20;

const byId = (id) => document.getElementById(id);
const percent = (ratio) => `${Math.round(100 * ratio)}%`;
const short = (number) => String(Number(number.toPrecision(6)));

function bitRate(bytesPerSecond) {
  const bits = 8 * bytesPerSecond;
  const [size, unit] = [[1e9, "Gbit/s"], [1e6, "Mbit/s"], [1e3, "kbit/s"]].find(([it]) => bits >= it) ?? [1, "bit/s"];
  return `${Number((bits / size).toPrecision(3))} ${unit}`;
}

function shade(scale, share) {
  const position = Math.min(share, 1) * (scale.length - 1);
  const low = Math.min(Math.floor(position), scale.length - 2);
  return `rgb(${scale[low].map((value, channel) => Math.round(value + (scale[low + 1][channel] - value) * (position - low)))})`;
}

function shape(parent, kind, attributes, title) {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, kind));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (title) shape(element, "title", {}).textContent = title;
  return element;
}

function centre(node) {
  const { x, y, width, height } = node.getBBox();
  return [x + width / 2, y + height / 2, width / 2];
}

// The highest hit ratio and the highest traffic of any frame, so that all frames have one scale.
function limits(frames) {
  let [ratio, rate] = [0.1, 0];
  for (const frame of frames) {
    frame.hits.forEach((hits, node) => {
      const lookups = hits + frame.misses[node];
      if (lookups >= ENOUGH_LOOKUPS) ratio = Math.max(ratio, hits / lookups);
    });
    for (const bytes of frame.content_bytes) rate = Math.max(rate, bytes / (frame.end_s - frame.start_s));
  }
  return { ratio: ratio > 0.1 ? Math.ceil(10 * ratio) / 10 : 1, rate };
}

function drawLinks(svg, { history, widest }, frame, places, top) {
  const layer = svg.querySelector(".links");
  layer.replaceChildren();
  const [routes, faulty] = [history.routes[frame.routes], frame.faulty_links].map((pairs) => new Set(pairs.map(String)));
  const line = (ends, stroke, width, dashes, note) => {
    const names = ends.map((node) => history.nodes[node]);
    const [a, b] = names.map((name) => places.get(name));
    const style = { stroke, "stroke-width": width, "stroke-dasharray": dashes };
    if (a && b) shape(layer, "line", { x1: a[0], y1: a[1], x2: b[0], y2: b[1], ...style }, `${names.join(" – ")}: ${note}`);
  };
  history.links.forEach((ends, link) => {
    const rate = frame.content_bytes[link] / (frame.end_s - frame.start_s);
    const width = 1 + ((widest - 1) * rate) / (top.rate || 1);
    const isRoute = routes.delete(String(ends));
    if (faulty.has(String(ends))) line(ends, FAULT, Math.max(width, 2.5), "3 5", `has a fault; ${bitRate(rate)}`);
    else line(ends, isRoute ? ROUTE : LINK, width, "none", bitRate(rate));
  });
  for (const ends of routes) line(ends.split(","), ROUTE, 1.5, "6 5", "over several links");
}

function drawFrame(svg, run, frame, places, top) {
  const { history, scale } = run;
  const ids = new Map(history.nodes.map((name, node) => [name, node]));
  const ratio = (name) => {
    const [hits, misses] = [frame.hits[ids.get(name)], frame.misses[ids.get(name)]];
    return hits + misses > 0 ? hits / (hits + misses) : null;
  };
  drawLinks(svg, run, frame, places, top);
  for (const node of svg.querySelectorAll("[data-node]")) {
    const name = node.dataset.node;
    node.setAttribute("fill", ratio(name) === null ? "white" : shade(scale, ratio(name) / top.ratio));
    node.querySelector("title").textContent = `${name}: ${frame.hits[ids.get(name)]} hits, ${frame.misses[ids.get(name)]} misses`;
  }
  for (const label of svg.querySelectorAll("[data-ratio]")) {
    label.textContent = ratio(label.dataset.ratio) === null ? "" : ` ${percent(ratio(label.dataset.ratio))}`;
  }
  for (const [x, y, radius] of frame.faulty_nodes.map((node) => places.get(history.nodes[node])).filter(Boolean)) {
    const r = radius + 3;
    const d = `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;
    shape(svg, "path", { class: "fault", d, stroke: FAULT, "stroke-width": 3, "pointer-events": "none" });
  }
  svg.querySelectorAll(".tick").forEach((tick, step) => (tick.textContent = percent((top.ratio * step) / 2)));
  for (const key of svg.querySelectorAll(".load")) key.textContent = `${bitRate(top.rate)} of content`;
}

function showDetails({ history, labels, details }, frame) {
  const table = byId("details");
  table.replaceChildren();
  const add = (...cells) => {
    const row = table.insertRow();
    const head = row.appendChild(document.createElement("th"));
    head.textContent = cells[0];
    if (cells.length > 1) row.insertCell().textContent = cells[1];
    else head.colSpan = 2;
  };
  if (!Object.hasOwn(details, view.node)) return;
  if (frame) {
    const node = history.nodes.indexOf(view.node);
    add(`From ${short(frame.start_s)} s to ${short(frame.end_s)} s`);
    add("hits", frame.hits[node]);
    add("misses", frame.misses[node]);
  }
  add("The whole run");
  details[view.node].forEach((value, row) => value === null || add(labels[row], value));
}

function caption(history, frame) {
  if (!frame) return history ? "The whole run. Move the slider to go through time." : "The whole run.";
  const more = frame.faults.length > 5 ? `, and ${frame.faults.length - 5} more` : "";
  const faults = frame.faults.length ? ` Faults, in orange: ${frame.faults.slice(0, 5).join("; ")}${more}.` : "";
  return `From ${short(frame.start_s)} s to ${short(frame.end_s)} s. The planned routes are blue.${faults}`;
}

function play(isOn) {
  clearInterval(view.timer);
  view.timer = isOn ? setInterval(() => view.step(), FRAME_MS) : null;
}

function showMap() {
  const map = byId("map");
  if (!map) return;
  const run = JSON.parse(map.dataset.run);
  const [drawing, frames] = [byId("drawing"), run.history?.frames ?? []];
  const [whole, top] = [drawing.querySelector("svg"), limits(frames)];
  const places = new Map([...whole.querySelectorAll("[data-node]")].map((node) => [node.dataset.node, centre(node)]));
  const position = () => (view.time === null ? -1 : frames.findLastIndex((frame) => frame.start_s <= view.time));
  const choose = (choice) => {
    Object.assign(view, choice);
    view.draw();
  };
  const goTo = (frame) => choose({ time: frames[frame]?.start_s ?? null });

  view.draw = () => {
    const [svg, frame] = [whole.cloneNode(true), frames[position()]];
    if (frame) drawFrame(svg, run, frame, places, top);
    if (places.has(view.node)) {
      const [cx, cy, radius] = places.get(view.node);
      shape(svg, "circle", { cx, cy, r: radius + 6, fill: "none", stroke: "black", "stroke-width": 2.5 });
    }
    svg.style.width = view.zoomed ? `${Math.max(2 * drawing.clientWidth, whole.width.baseVal.value)}px` : "";
    drawing.classList.toggle("zoomed", view.zoomed);
    drawing.replaceChildren(svg);
    byId("zoom").setAttribute("aria-pressed", view.zoomed);
    byId("caption").textContent = caption(run.history, frame);
    byId("node").value = view.node;
    showDetails(run, frame);
    if (!run.history) return;
    Object.assign(byId("moment"), { max: frames.length - 1, value: position() });
    byId("play").textContent = view.timer === null ? "Play" : "Pause";
  };
  view.step = () => {
    if (position() + 2 >= frames.length) play(false);
    goTo(Math.min(position() + 1, frames.length - 1));
  };

  // The nearest node is picked, as one in a large network is too small for a finger.
  drawing.onclick = ({ clientX, clientY }) => {
    const toDrawing = drawing.querySelector("svg").getScreenCTM().inverse();
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(toDrawing);
    const near = [...places].map(([name, [px, py, radius]]) => [Math.hypot(px - x, py - y) - radius, name]);
    const [distance, node] = near.reduce((a, b) => (b[0] < a[0] ? b : a));
    choose({ node: distance < 20 * toDrawing.a ? node : "" });
  };
  byId("node").onchange = ({ target }) => choose({ node: target.value });
  byId("zoom").onclick = () => choose({ zoomed: !view.zoomed });
  if (run.history) {
    byId("moment").oninput = ({ target }) => (play(false), goTo(target.valueAsNumber));
    byId("whole").onclick = () => (play(false), goTo(-1));
    byId("play").onclick = () => {
      play(view.timer === null);
      goTo(view.timer !== null && position() === frames.length - 1 ? 0 : Math.max(position(), 0));
    };
  }
  for (const part of map.querySelectorAll("[hidden]")) part.hidden = false;
  view.draw();
}

showMap();
