"use strict";
// Users' text reaches the page only through textContent.

const DAY = 86400;
const ROW = 32; // pixels, as is the next
const PRINTED_PAGE = 1500; // across A3
const PRINTED_ROWS = 28; // between two rows of hours
const SPARE_ROWS = 8; // drawn beyond those in view
const CHART_STEP = 300; // seconds
const MOST_COLOURS = 40; // that the key lists

const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const days = content.days.length;
const view = byId("view");
const fleets = [...new Set(content.rotations.map((rotation) => rotation.fleet))];
// A vehicle's start has the day -1.
const changes = new Map(content.changes.map(([id, day, before]) => [`${day} ${id}`, before]));
const formations = content.formations.map(([text, units]) => ({ text, units }));
const hasWear = content.rotations.some((rotation) => rotation.legs.some((leg) => leg.length > 6));
const LABEL = hasWear ? 220 : 170; // pixels
const movements = content.movements.map(([kind, id, name, line, origin, destination]) => (
  { kind, id, name, line, origin: content.stations[origin], destination: content.stations[destination] }
));
const rows = vehicleDays();
let shown = rows;
let matches = () => true;
let current = null; // a row among those shown, and a piece in it
let dayWidth = 0;

function element(tag, className, text) {
  const made = document.createElement(tag);
  made.className = className;
  made.textContent = text ?? "";
  return made;
}

function readLeg([number, day, start, length, isIrregular, formation, km, hours]) {
  const movement = movements[number];
  const turn = { trip: `${day} ${movement.id}`, start: `-1 ${movement.id}` }[movement.kind];
  return {
    movement, day, start, end: start + length, isIrregular, formation: formations[formation], km, hours,
    before: changes.get(turn),
  };
}

// Each row has the pieces of legs that fall on one day of one vehicle.
function vehicleDays() {
  const all = [];
  let vehicle = 1;
  content.rotations.forEach((rotation, number) => {
    const own = Array.from({ length: content.isDated ? days : rotation.vehicles * days }, (_, index) => (
      { rotation: number + 1, fleet: rotation.fleet, vehicle: rotation.vehicle || `V${vehicle + Math.floor(index / days)}`,
        day: index % days, pieces: [] }
    ));
    for (const leg of rotation.legs.map(readLeg)) {
      const { start, end } = leg;
      const last = Math.min(Math.floor(Math.max(end - 1, start) / DAY), content.isDated ? days - 1 : Infinity);
      for (let row = Math.floor(start / DAY); row <= last; row++) {
        const [from, to] = [Math.max(start - row * DAY, 0), Math.min(end - row * DAY, DAY)];
        own[row % own.length].pieces.push({ leg, from, to, isFirst: start >= row * DAY, isLast: row === last });
      }
    }
    for (const row of own) {
      row.pieces.sort((one, other) => one.from - other.from);
      // A dated plan has no blank rows for a vehicle that never moves, nor for the days after its last.
      if (row.pieces.length || (rotation.vehicles && row.day < content.cycleDays)) all.push(row);
    }
    vehicle += rotation.vehicles;
  });
  return all;
}

function clock(seconds) {
  const minutes = Math.floor((seconds % DAY) / 60);
  return [Math.floor(minutes / 60), minutes % 60].map((part) => String(part).padStart(2, "0")).join(":");
}

// Neighbouring numbers get far-apart hues, and all are dark enough for white text.
const colour = (number) => `oklch(${[0.48, 0.56, 0.4][number % 3]} 0.13 ${(255 + number * 137.508) % 360})`;

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "600 10px system-ui, sans-serif";
const widths = new Map();

// A label is shown whole or not at all.
function fitting(text, room) {
  if (!widths.has(text)) widths.set(text, ruler.measureText(text).width + 4);
  return widths.get(text) <= room ? text : "";
}

function drawPiece(row, piece, width) {
  const { leg } = piece;
  const { movement } = leg;
  const room = (width * (piece.to - piece.from)) / DAY;
  const isCoupled = leg.formation?.units > 1;
  const name = movement.kind === "start" ? movement.origin : movement.name || movement.id;
  const labels = [isCoupled && `${name} · ${leg.formation.text}`, name, content.lines[movement.line]];
  const bar = element("b", `leg ${movement.kind}`, labels.find((label) => label && fitting(label, room)));
  bar.classList.toggle("coupled", isCoupled);
  bar.classList.toggle("irregular", Boolean(leg.isIrregular) && piece.isLast);
  bar.classList.toggle("changed", leg.before !== undefined);
  bar.classList.toggle("faded", !matches(leg));
  bar.classList.toggle("current", piece === shown[current?.row]?.pieces[current.piece]);
  bar.style.left = `${(100 * piece.from) / DAY}%`;
  bar.style.width = `${(100 * (piece.to - piece.from)) / DAY}%`;
  if (movement.kind === "trip") {
    bar.style.background = colour(byId("colour").value === "line" ? movement.line : fleets.indexOf(row.fleet));
    const ends = [piece.isFirst ? movement.origin : "", piece.isLast ? movement.destination : ""];
    const names = ends.map((name) => fitting(name, room / 2));
    if (names.some(Boolean)) bar.append(...names.map((name) => element("i", "", name)));
  }
  bar.onmouseenter = () => describe(row, leg);
  bar.onclick = () => select(shown.indexOf(row), row.pieces.indexOf(piece));
  return bar;
}

function drawRow(index, width) {
  const row = shown[index];
  const line = element("div", "row");
  line.classList.toggle("shaded", index % 2 === 1);
  line.classList.toggle("first", row.vehicle !== shown[index - 1]?.vehicle);
  const about = [!content.isDated && `rotation ${row.rotation}`, row.fleet].filter(Boolean).join(" · ");
  const day = element("div", "day");
  day.append(...row.pieces.map((piece) => drawPiece(row, piece, width)));
  line.append(element("span", "", `${row.vehicle} · ${content.days[row.day]}\n${about}`), day);
  const last = row.pieces.findLast((piece) => piece.isLast && piece.leg.km !== undefined)?.leg;
  if (last) {
    const [km, hours] = last.movement.kind === "visit" ? [0, 0] : [last.km, last.hours];
    line.firstChild.append(element("small", "", `${km} km\n${hours} h`));
  }
  return line;
}

function drawRows() {
  const first = Math.max(Math.floor(view.scrollTop / ROW) - SPARE_ROWS, 0);
  const end = Math.min(Math.ceil((view.scrollTop + view.clientHeight) / ROW) + SPARE_ROWS, shown.length);
  byId("rows").style.cssText = `height:${shown.length * ROW}px;padding-top:${first * ROW}px`;
  byId("rows").replaceChildren(...shown.slice(first, end).map((_, index) => drawRow(first + index, dayWidth)));
}

// Paper gets every row that the filters leave, with the hours again and again.
function drawForPrint() {
  byId("rows").style.cssText = "";
  byId("rows").replaceChildren();
  shown.forEach((_, index) => {
    if (index && index % PRINTED_ROWS === 0) byId("rows").append(byId("hours").cloneNode(true));
    byId("rows").append(drawRow(index, PRINTED_PAGE - LABEL));
  });
}

function headline({ movement, day, start, end }) {
  const { id, name, origin, destination } = movement;
  const way = `on ${content.days[day]}: ${origin} ${clock(start)} → ${destination} ${clock(end)}.`;
  const available = `${content.days[Math.floor(end / DAY)] ?? `day ${Math.floor(end / DAY)}`} ${clock(end)}`;
  return {
    trip: `Trip ${name && name !== id ? `${name} (${id})` : id} ${way}`,
    empty: `Empty run ${way}`,
    visit: `Visit ${id} on ${content.days[day]}: ${origin} ${clock(start)} to ${clock(end)}.`,
    start: `Available ${origin ? `at ${origin}` : "anywhere"} from ${available}.`,
    end: `End ${id}: at ${origin} by ${content.days[day]} ${clock(start)}.`,
  }[movement.kind];
}

function describe(row, leg) {
  const { movement } = leg;
  const when = { visit: "Before it", start: "By then" }[movement.kind] ?? "After it";
  const parts = [
    headline(leg),
    movement.kind === "trip" && `Line ${content.lines[movement.line]}.`,
    `Vehicle ${row.vehicle}${row.fleet && ` of ${row.fleet}`}.`,
    (fleets.length > 1 || leg.formation?.units > 1) && leg.formation && `Formation: ${leg.formation.text}.`,
    leg.km !== undefined && `${when}, ${leg.km} km and ${leg.hours} h since the last visit.`,
    leg.isIrregular && "An irregular turn follows.",
    leg.before !== undefined && `Its turn has changed; it went on as ${leg.before}.`,
  ];
  byId("details").textContent = parts.filter(Boolean).join(" ");
}

function select(row, piece) {
  current = { row, piece };
  const { from, to, leg } = shown[row].pieces[piece];
  const within = (now, least, most) => Math.min(Math.max(now, least), most);
  view.scrollTop = within(view.scrollTop, (row + 2) * ROW - view.clientHeight, row * ROW);
  view.scrollLeft = within(view.scrollLeft, LABEL + (dayWidth * to) / DAY - view.clientWidth, (dayWidth * from) / DAY);
  describe(shown[row], leg);
  drawRows();
}

// To the next leg that the filters match: along the rows, or to the nearest in time above or below.
function move(step, isVertical) {
  const time = current ? shown[current.row].pieces[current.piece].from : 0;
  for (let row = current ? current.row + (isVertical ? step : 0) : 0; shown[row]; row += step) {
    const { pieces } = shown[row];
    const isBeyond = (index) => row !== current?.row || (index - current.piece) * step > 0;
    const choices = [...pieces.keys()].filter((index) => matches(pieces[index].leg) && isBeyond(index));
    if (isVertical) choices.sort((a, b) => Math.abs(pieces[a].from - time) - Math.abs(pieces[b].from - time));
    if (choices.length) return select(row, isVertical || step > 0 ? choices[0] : choices.at(-1));
  }
}

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function filter() {
  const [day, fleet, line] = ["day", "fleet", "line"].map((id) => Number(byId(id).value));
  const words = folded(byId("search").value.trim());
  const onlyChanged = byId("only-changed").checked;
  for (const movement of movements) {
    if (words) movement.text ??= folded([movement.id, movement.name, movement.origin, movement.destination].join("\n"));
    movement.matches = (line < 0 || movement.line === line) && (!words || movement.text.includes(words));
  }
  matches = (leg) => leg.movement.matches && (!onlyChanged || leg.before !== undefined);
  const picksLegs = words || line >= 0 || onlyChanged;
  const ofFleet = rows.filter((row) => fleet < 0 || row.fleet === fleets[fleet]);
  shown = ofFleet.filter((row) => (day < 0 || row.day === day) && (!picksLegs || row.pieces.some((p) => matches(p.leg))));
  current = null;
  view.scrollTop = 0;
  byId("count").textContent = `${shown.length} of ${rows.length} vehicle days`;
  const isUnderWay = (leg) => ["trip", "empty"].includes(leg.movement.kind);
  drawChart(ofFleet, (leg) => isUnderWay(leg) && (line < 0 || leg.movement.line === line));
  drawRows();
}

// The most vehicles that are under way at once, in each short span of the cycle.
function drawChart(ofRows, counts) {
  const gained = new Int32Array(days * DAY + 1);
  for (const row of ofRows) {
    for (const piece of row.pieces.filter((each) => counts(each.leg))) {
      gained[row.day * DAY + piece.from]++;
      gained[row.day * DAY + piece.to]--;
    }
  }
  const most = new Int32Array((days * DAY) / CHART_STEP);
  for (let second = 0, count = 0; second < days * DAY; second++) {
    count += gained[second];
    const span = Math.floor(second / CHART_STEP);
    most[span] = Math.max(most[span], count);
  }
  const peak = most.reduce((one, other) => Math.max(one, other), 0);
  const area = document.createElementNS(byId("chart").namespaceURI, "path");
  area.setAttribute("d", `M0 ${peak}${Array.from(most, (count, span) => `V${peak - count}H${span + 1}`).join("")}V${peak}Z`);
  byId("chart").setAttribute("viewBox", `0 0 ${most.length} ${peak || 1}`);
  byId("chart").replaceChildren(area);
  const span = most.indexOf(peak) * CHART_STEP;
  byId("peak").textContent = `Vehicles in use: at most ${peak}, first on ${content.days[Math.floor(span / DAY)]} at about ${clock(span)}`;
}

function drawKey() {
  const names = byId("colour").value === "line" ? content.lines : fleets;
  const entries = [...names.entries()].sort(byName).slice(0, MOST_COLOURS).flatMap(([number, name]) => {
    const entry = element("span", "", name || "no name");
    entry.prepend(element("b", "leg"));
    entry.firstChild.style.background = colour(number);
    return [entry, " "];
  });
  byId("colours").replaceChildren(...entries, names.length > MOST_COLOURS ? `and ${names.length - MOST_COLOURS} more` : "");
}

// The time in the middle of the view stays there.
function zoom() {
  const room = view.clientWidth - LABEL;
  const middle = dayWidth ? (view.scrollLeft + room / 2) / dayWidth : 0.5;
  dayWidth = Math.max(room, 600) * 2 ** Number(byId("zoom").value);
  document.body.style.cssText = `--row:${ROW}px;--label:${LABEL}px;--day:${dayWidth}px`;
  document.body.style.setProperty("--night", `${(100 * (content.night % DAY)) / DAY}%`);
  view.scrollLeft = byId("zoom").value > 0 ? middle * dayWidth - room / 2 : 0;
  drawRows();
}

function zoomBy(steps) {
  byId("zoom").value = Number(byId("zoom").value) + steps / 2;
  zoom();
}

function byName(one, other) {
  return one[1].localeCompare(other[1], undefined, { numeric: true });
}

function fillChoice(id, entries) {
  byId(id).append(new Option("all", -1), ...entries.map(([number, name]) => new Option(name || "no name", number)));
  byId(id).onchange = filter;
}

function drawListings() {
  for (const [title, header, cells, numericFrom] of content.listings) {
    const table = element("table", "");
    table.ariaLabel = title;
    [header, ...cells].forEach((texts, row) => {
      const made = texts.map((text, column) => element(row ? "td" : "th", column < numericFrom ? "" : "number", text));
      table.appendChild(element("tr", "")).append(...made);
    });
    byId("listings").append(table);
  }
  byId("about").firstChild.textContent = content.listings.map(([title]) => title).join(" · ");
  byId("about").hidden = content.listings.length === 0;
  byId("about").ontoggle = drawRows;
}

// The key names only what the plan has.
function trimKey() {
  for (const kind of ["visit", "start", "end"]) byId(`${kind}-key`).hidden = !movements.some((each) => each.kind === kind);
  byId("coupled-key").hidden = !formations.some((formation) => formation.units > 1);
  byId("night-key").hidden = content.night === null;
  byId("changes").hidden = byId("changed-key").hidden = changes.size === 0;
}

function start() {
  fillChoice("day", [...content.days.entries()]);
  fillChoice("fleet", [...fleets.entries()].sort(byName));
  fillChoice("line", [...content.lines.entries()].sort(byName));
  const hours = element("div", "day");
  hours.append(...Array.from({ length: 24 }, (_, hour) => element("i", "", String(hour).padStart(2, "0"))));
  byId("hours").append(element("span", ""), hours);
  byId("chart-days").append(...content.days.map((name) => element("span", "", name)));
  const vehiclesOf = (fleet) => rows.filter((row) => row.fleet === fleet).length / days;
  if (fleets.length > 1 && !content.listings.length) byId("fleets").textContent = `Vehicles: ${fleets.map((f) => `${vehiclesOf(f)} of ${f || "the unnamed fleet"}`).join(", ")}.`;
  if (content.coloursByFleet) byId("colour").value = "fleet";
  byId("wraps").hidden = content.isDated;
  document.body.classList.toggle("has-wear", hasWear);
  document.body.classList.toggle("has-night", content.night !== null);
  drawListings();
  trimKey();

  byId("search").oninput = byId("only-changed").onchange = filter;
  byId("search").onkeydown = (event) => {
    if (event.key === "Enter") move(1, false);
  };
  byId("colour").onchange = () => [drawKey(), drawRows()];
  byId("zoom").oninput = window.onresize = window.onafterprint = zoom;
  window.onbeforeprint = drawForPrint;
  view.onscroll = drawRows;
  const keys = {
    ArrowRight: () => move(1, false), ArrowLeft: () => move(-1, false),
    ArrowDown: () => move(1, true), ArrowUp: () => move(-1, true),
    "+": () => zoomBy(1), "=": () => zoomBy(1), "-": () => zoomBy(-1),
  };
  view.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
  drawKey();
  zoom();
  filter();
}

start();
