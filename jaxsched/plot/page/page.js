"use strict";
// Names are the user's text, so they only ever reach the page as text nodes.
const byId = (id) => document.getElementById(id);
const plan = JSON.parse(byId("data").textContent);
const { steps, orders, clock } = plan;
const gantt = byId("gantt"), panel = byId("panel");
const LAYER = 27, MOST_LAYERS = 40, WIDEST = 4e6, AT_ONCE = 1500; // pixels, layers, pixels, and bars drawn before they are seen
const MINUTE = 6e4, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const first = steps.reduce((least, step) => Math.min(least, step.start), Math.min(0, plan.now ?? 0));
const last = steps.reduce((most, step) => Math.max(most, step.end), plan.now ?? 0);
const span = (last - first) * 1.02 || 1;
const lengths = steps.map((step) => step.end - step.start).filter(Boolean).sort((a, b) => a - b);
const ordinary = lengths[lengths.length >> 1] ?? span;
const view = { rows: [], width: 0, lit: new Set(), chosen: null, cursor: null, observer: null };

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.get(keyOf(item))?.push(item) ?? groups.set(keyOf(item), [item]);
  return groups;
}

steps.forEach((step, number) => Object.assign(step, { number, bars: [] }));
const inTurn = [...steps].sort((a, b) => a.start - b.start || a.end - b.end);
const stepsOf = grouped(inTurn, (step) => step.order);
const closedOf = grouped(plan.closed, (each) => each[0]), pausesOf = grouped(plan.pauses, (each) => each[0]);
const spellsOf = Object.entries(plan.spells).map(([label, spans]) => [label, grouped(spans, (each) => each[0])]);

// Times. The plant's clock has no zone, so it is read as UTC.
const dateAt = (time) => new Date(clock.zero + Math.round((time * clock.unit) / 1000) * 1000);
const dayText = (date) => date.toUTCString().replace(/^(\w+), 0?(\d+ \w+).*/, "$1 $2");
const hourText = (date) => date.toUTCString().replace(/.* (\d+:\d+):.*/, "$1");
const timeText = (time) => (clock ? `${dayText(dateAt(time))} ${hourText(dateAt(time))}` : String(+time.toPrecision(10)));
const percent = (length) => `${(100 * length) / span}%`;
const namesWidth = () => parseFloat(getComputedStyle(gantt).getPropertyValue("--names"));
const visibleWidth = () => Math.max(50, gantt.clientWidth - namesWidth());
const xOf = (time) => ((time - first) / span) * view.width;

function stepText(step) {
  const more = [step.state, step.note].filter(Boolean).map((text) => `\n${text}`).join("");
  return `${step.name} on ${plan.machines[step.machine]}\n${timeText(step.start)} to ${timeText(step.end)}${more}`;
}

function barText(step) {
  const order = orders[step.order];
  return `${order.name}${order.late ? `: ${order.late}` : ""}\n${stepText(step)}`;
}

// Rows.
function rowsBy(kind) {
  if (kind === "order") return [...stepsOf].sort((a, b) => a[0] - b[0]).map(([order, own]) => ({ name: orders[order].name, steps: own, order }));
  if (kind === "person") return plan.people.map(([name, own]) => ({ name, steps: own.map((n) => steps[n]).sort((a, b) => a.start - b.start) }));
  const onMachine = grouped(inTurn, (step) => step.machine);
  return plan.machines.map((name, machine) => ({ name, steps: onMachine.get(machine) ?? [], machine }));
}

function layered(row) {
  const ends = [];
  row.layers = row.steps.map((step) => {
    const free = ends.findIndex((end) => end <= step.start + 1e-9 * Math.abs(step.start));
    const layer = free >= 0 ? free : ends.length < MOST_LAYERS ? ends.length : ends.indexOf(Math.min(...ends));
    ends[layer] = step.end;
    return layer;
  });
  row.height = Math.max(1, ends.length) * LAYER + 3;
}

function shapes(row, className, boxes) {
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg"), path = document.createElementNS(svg.namespaceURI, "path");
  const x = (time) => ((1e4 * (time - first)) / span).toFixed(4);
  path.setAttribute("d", boxes.map(([start, end, top, height]) => `M${x(start)} ${top}H${x(end)}v${height}H${x(start)}z`).join(""));
  for (const [name, value] of [["class", className], ["viewBox", `0 0 10000 ${row.height}`], ["preserveAspectRatio", "none"]]) svg.setAttribute(name, value);
  svg.append(path);
  return boxes.length ? [svg] : [];
}

function barFor(row, step, place) {
  const order = orders[step.order], label = row.order === undefined ? order.name : `${step.name} ${plan.machines[step.machine]}`;
  const isNumbered = row.order === undefined && /\d$/.test(label);
  const isLong = step.end - step.start > 4 * ordinary; // keeping every name in view would slow the page
  const marks = [step.state, order.late && "late", step.isRework && "rework", isLong && "long", view.lit.has(step) && "lit"];
  const bar = make("button", ["bar", ...marks.filter(Boolean)].join(" "), make("span", isNumbered ? "numbered" : "", make("bdi", "", label)));
  const [colour, ink] = plan.colours[(row.order === undefined ? step.order : step.machine) % plan.colours.length];
  bar.style.cssText = `left:${percent(step.start - first)};width:${percent(step.end - step.start)};` +
    `top:${3 + LAYER * row.layers[place]}px;background-color:${colour};color:${ink}`;
  bar.tabIndex = -1;
  bar.setAttribute("aria-label", barText(step));
  bar.spot = { row, place };
  step.bars.push(bar);
  return bar;
}

function fill(row) {
  if (row.bars) return row.bars;
  const beside = (spans, top, height) =>
    row.steps.flatMap((step, place) => (spans.get(step.number) ?? []).map(([, start, end]) => [start, end, top + LAYER * row.layers[place], height]));
  const due = orders[row.order]?.due, mark = make("span", "due", "◆");
  mark.style.left = percent(due - first);
  row.bars = row.steps.map((step, place) => barFor(row, step, place));
  row.track.append(
    ...shapes(row, "closed", (closedOf.get(row.machine) ?? []).map(([, start, end]) => [start, end, 0, row.height])),
    ...(row.machine === undefined ? [] : spellsOf.flatMap(([label, spans]) => shapes(row, label, beside(spans, 9, 12)))),
  );
  for (const bar of row.bars) row.track.append(bar);
  row.track.append(...shapes(row, "pauses", beside(pausesOf, 3, 24)), ...(due != null && due < first + span ? [mark] : []), make("div", "veil"));
  return row.bars;
}

function showRows(kind) {
  for (const step of steps) step.bars = [];
  view.observer?.disconnect();
  view.observer = new IntersectionObserver((seen) => seen.forEach((each) => each.isIntersecting && fill(each.target.row)), { root: gantt, rootMargin: "300px" });
  Object.assign(view, { rows: rowsBy(kind), cursor: null });
  const all = document.createDocumentFragment();
  let drawn = 0;
  view.rows.forEach((row, number) => {
    layered(row);
    const name = make("div", orders[row.order]?.late ? "name late" : "name", row.name);
    Object.assign(row, { number, track: make("div", "track") });
    row.element = Object.assign(make("div", "row", Object.assign(name, { title: row.name }), row.track), { row });
    row.element.style.height = `${row.height}px`;
    all.append(row.element);
    if (drawn < AT_ONCE) drawn += fill(row).length;
    else view.observer.observe(row.element);
  });
  byId("rows").replaceChildren(all);
  if (view.chosen !== null) reveal(stepsOf.get(view.chosen));
}

// The axis and zooming.
function drawAxis() {
  const perPixel = span / view.width, from = first + gantt.scrollLeft * perPixel, until = Math.min(from + visibleWidth() * perPixel, first + span);
  const least = 76 * perPixel, tens = 10 ** Math.floor(Math.log10(least));
  const round = [MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 2 * HOUR, 4 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 7 * DAY, 28 * DAY, 364 * DAY];
  const step = (clock && round.map((length) => length / clock.unit).find((each) => each >= least)) || [1, 2, 5, 10].map((n) => n * tens).find((each) => each >= least);
  const monday = clock ? (4 * DAY - clock.zero) / clock.unit : 0, ticks = [];
  for (let count = Math.floor((from - monday) / step); monday + count * step < until && ticks.length < 200; count++) {
    const time = monday + count * step, date = clock && dateAt(time), isDay = clock && hourText(date) === "00:00";
    const tick = make("div", isDay ? "day" : "", !clock ? timeText(time) : isDay ? dayText(date).replace(" ", "\n") : `${dayText(date).slice(0, 3)}\n${hourText(date)}`);
    tick.style.left = `${namesWidth() + xOf(time)}px`;
    if (time >= from - perPixel && xOf(time) < view.width - 50) ticks.push(tick);
  }
  byId("axis").replaceChildren(...ticks);
}

function zoom(width, time, pixel) {
  view.width = Math.min(Math.max(width, visibleWidth()), WIDEST);
  byId("sheet").style.width = `${namesWidth() + view.width}px`;
  byId("now").style.left = `${namesWidth() + xOf(plan.now ?? 0)}px`;
  gantt.scrollLeft = xOf(time) - pixel;
  drawAxis();
}

function zoomBy(factor, pixel = visibleWidth() / 2) {
  zoom(view.width * factor, first + ((gantt.scrollLeft + pixel) / view.width) * span, pixel);
}

function showNow() {
  const readable = (56 * span) / ordinary; // such a bar then has room for its order's name
  const begins = Math.max(plan.now ?? first, inTurn[0].start);
  zoom(clock ? Math.min(readable, (visibleWidth() * span * clock.unit) / (8 * HOUR)) : 0, begins, visibleWidth() / 10);
}

function reveal(own) {
  const open = own.filter((step) => step.state !== "done"), shown = open.length ? open : own;
  const from = shown[0].start, length = shown.reduce((most, step) => Math.max(most, step.end), from) - from;
  zoom(Math.min(view.width, (0.9 * visibleWidth() * span) / length), from, visibleWidth() / 20);
  const top = view.rows.find((row) => row.steps.includes(shown[0]))?.element.offsetTop;
  if (top < gantt.scrollTop + 40 || top > gantt.scrollTop + gantt.clientHeight - 60) gantt.scrollTop = top - 80;
}

// Choosing and searching.
function light(own) {
  for (const step of view.lit) for (const bar of step.bars) bar.classList.remove("lit");
  view.lit = new Set(own ?? []);
  for (const step of view.lit) for (const bar of step.bars) bar.classList.add("lit");
  gantt.classList.toggle("narrowed", Boolean(own));
}

function orderButton(number) {
  const order = orders[number], button = make("button", "order", make("b", "", order.name), order.late ? ` ${order.late}` : order.risk ? ` ${order.risk}` : "");
  if (!order.late) button.style.cssText = "border-color:#888;background:#f0f2f4";
  button.onclick = () => { choose(number); reveal(stepsOf.get(number)); panel.querySelector("button").focus({ preventScroll: true }); };
  return button;
}

function showOverview() {
  const late = [...stepsOf.keys()].filter((number) => orders[number].late).sort((a, b) => orders[b].lateBy - orders[a].lateBy);
  const risky = [...stepsOf.keys()].filter((number) => orders[number].risk && !orders[number].late).sort((a, b) => orders[a].onTime - orders[b].onTime);
  const listed = (title, numbers) => [
    make("h2", "", title),
    ...numbers.slice(0, 8).map(orderButton),
    ...(numbers.length > 8 ? [make("details", "", make("summary", "", `${numbers.length - 8} more`), ...numbers.slice(8, 2000).map(orderButton))] : []),
  ];
  panel.replaceChildren(
    ...listed(late.length ? "Late orders" : "The plan", late),
    ...(risky.length ? listed("At risk", risky) : []),
    ...plan.holdups.slice(0, 3).map((text) => make("p", "", text)),
    ...plan.facts.map(([label, text]) => make("p", "", make("span", "soft", `${label}: `), text)),
    make("p", "soft", "Click a bar to follow its order. In the chart, the arrow keys go from step to step, Enter chooses, Esc lets go, and + and − zoom."),
  );
}

function showOrder(number) {
  const order = orders[number], parts = order.parts ?? [], back = make("button", "", "← All orders");
  back.onclick = () => { letGo(); (panel.querySelector("button") ?? gantt).focus({ preventScroll: true }); };
  const lines = parts.map(([words, text, time]) => {
    const line = make("div", "part", make("span", "", words), make("span", "", text)), share = `${(100 * time) / parts[0][2]}%`;
    line.style.background = `linear-gradient(to right, #d6e6f5 ${share}, transparent ${share})`;
    return line;
  });
  const listed = stepsOf.get(number).slice(0, 200).map((step) => make("li", "", stepText(step).replaceAll("\n", ", ")));
  panel.replaceChildren(
    back, make("h2", "", order.name), make("p", "", order.verdict ?? ""), make("p", "", order.chance ?? ""), make("p", "soft", order.details ?? ""),
    ...(lines.length ? [make("h2", "", order.late ? "Why it is late" : "Where its time goes"), ...lines] : []),
    make("h2", "", "Steps"), make("ol", "", ...listed),
  );
}

function choose(number) {
  view.chosen = number;
  light(stepsOf.get(number));
  showOrder(number);
}

function letGo() {
  byId("search").value = "";
  search();
}

function search() {
  const wanted = byId("search").value.trim().toLowerCase(), has = (text) => text?.toLowerCase().includes(wanted);
  const byOrder = orders.map((order) => has(order.name) || has(order.details));
  const found = wanted ? inTurn.filter((step) => byOrder[step.order] || has(step.name) || has(step.note) || has(plan.machines[step.machine])) : null;
  const isExact = (number) => orders[number].name.toLowerCase() === wanted;
  const matches = [...new Set(found?.map((step) => step.order))].sort((a, b) => isExact(b) - isExact(a));
  view.chosen = null;
  light(found);
  byId("found").textContent = wanted && (matches.length === 1 ? "1 order" : `${matches.length || "No"} orders`);
  if (!matches.length) showOverview();
  else if (matches.length === 1) showOrder(matches[0]);
  else panel.replaceChildren(make("h2", "", "Found"), ...matches.slice(0, 100).map(orderButton));
  if (matches.length === 1) reveal(found);
  return matches;
}

// The keyboard.
function moveCursor(across, down) {
  const rows = view.rows.filter((row) => row.steps.length), at = view.cursor;
  if (!rows.length) return;
  const row = rows[Math.min(Math.max(rows.indexOf(at?.row) + (at ? down : 0), 0), rows.length - 1)];
  const time = at ? at.row.steps[at.place].start : first + (gantt.scrollLeft / view.width) * span;
  const distances = row.steps.map((step) => Math.abs(step.start - time));
  const place = at && across ? at.place + across : distances.reduce((best, own, n) => (own < distances[best] ? n : best), 0);
  const bar = fill(row)[Math.min(Math.max(place, 0), row.steps.length - 1)];
  bar.focus({ preventScroll: true });
  bar.scrollIntoView({ block: "nearest", inline: "nearest" });
  const box = bar.getBoundingClientRect();
  showTip(bar, Math.max(box.left, gantt.getBoundingClientRect().left + namesWidth()), box.bottom - 10);
}

function showTip(bar, x, y) {
  const tip = byId("tip");
  tip.hidden = !bar?.spot;
  if (tip.hidden) return;
  tip.textContent = barText(bar.spot.row.steps[bar.spot.place]);
  tip.style.left = `${Math.max(0, Math.min(x + 12, innerWidth - tip.offsetWidth - 8))}px`;
  tip.style.top = `${y + 16 + tip.offsetHeight < innerHeight ? y + 16 : y - 16 - tip.offsetHeight}px`;
}

function onKey(event) {
  const arrow = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape") { letGo(); showTip(null); }
  else if (event.target === byId("search")) {
    if (event.key !== "Enter") return;
    for (const number of search().slice(0, 1)) { choose(number); reveal(stepsOf.get(number)); }
  } else if (event.key === "/") byId("search").focus();
  else if ("+=-".includes(event.key)) zoomBy(event.key === "-" ? 0.5 : 2);
  else if (arrow && gantt.contains(event.target)) moveCursor(...arrow);
  else return;
  event.preventDefault();
}

// Below the chart.
function showKey() {
  const states = new Set(steps.map((step) => step.state));
  const entries = [
    ...["done", "running", "moved"].map((state) => [states.has(state), state, state]),
    [orders.some((order) => order.late), "late", "late order"],
    [steps.some((step) => step.isRework), "rework", "rework"],
    [plan.pauses.length, "", "paused", "#cbe8f8"],
    ...spellsOf.map(([label]) => [true, "", label, label === "blocked" ? "#c9c9c9" : "#333"]),
    [plan.closed.length, "", "closed", "#e8eaed"],
  ];
  for (const [, className, text, colour] of entries.filter(([isUsed]) => isUsed)) {
    const sample = make("span", `bar ${className}`);
    sample.style.backgroundColor = colour ?? "";
    byId("key").append(make("span", "", sample, text), " ");
  }
}

function showLoad() {
  byId("load").hidden = !plan.days;
  if (!plan.days) return;
  const { starts, machines, busy, open } = plan.days, days = [...starts.keys()].filter((day) => machines.some((_, m) => open[m][day] || busy[m][day]));
  const cell = (hours, of) => {
    const own = Object.assign(make("td", "", of ? `${Math.round((100 * hours) / of)}%` : ""), { title: `${hours} h of ${of} h` });
    if (of) own.style.background = `rgb(230 159 0 / ${0.75 * Math.min(hours / of, 1) ** 2})`;
    return own;
  };
  const shown = days.slice(0, Math.max(14, 6000 / machines.length));
  byId("load").querySelector("table").append(
    make("tr", "", make("th", ""), ...shown.map((day) => make("th", "", dayText(dateAt(starts[day])).replace(" ", "\n")))),
    ...machines.map((name, m) => make("tr", "", make("th", "", name), ...shown.map((day) => cell(busy[m][day], open[m][day])))),
  );
}

for (const radio of byId("kinds").querySelectorAll("input")) {
  radio.checked = radio.value === plan.rows;
  radio.parentElement.hidden = radio.value === "person" && !plan.people.length;
  radio.onchange = () => showRows(radio.value);
}
byId("now").hidden = plan.now === null;
byId("today").hidden = !clock;
byId("today").textContent = plan.now === null ? "Start" : "Now";
byId("today").onclick = showNow;
byId("in").onclick = () => zoomBy(2);
byId("out").onclick = () => zoomBy(0.5);
byId("fit").onclick = () => zoom(0, first, 0);
byId("search").oninput = search;
gantt.onclick = (event) => {
  const spot = event.target.spot, order = spot ? spot.row.steps[spot.place].order : event.target.closest(".name")?.parentElement.row.order;
  if (order !== undefined) choose(order);
  else if (event.target.closest(".row")) letGo();
};
gantt.addEventListener("focusin", (event) => (view.cursor = event.target.spot ?? view.cursor));
gantt.addEventListener("focusout", () => showTip(null));
gantt.onmousemove = (event) => showTip(event.target, event.clientX, event.clientY);
gantt.onmouseleave = () => showTip(null);
gantt.onscroll = drawAxis;
gantt.addEventListener("wheel", (event) => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  zoomBy(event.deltaY < 0 ? 1.25 : 0.8, event.clientX - gantt.getBoundingClientRect().left - namesWidth());
}, { passive: false });
addEventListener("keydown", onKey);
addEventListener("resize", () => zoomBy(1, 0));
showRows(plan.rows);
showNow();
showOverview();
showKey();
showLoad();
