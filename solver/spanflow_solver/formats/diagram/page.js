"use strict";
// Users' text reaches the page only through textContent.

const DAY = 86400;
const ROW = 32; // pixels, as are the next two
const LABEL = 170;
const PRINTED_DAY = 1330; // across an A3 page
const PRINTED_ROWS = 28; // between two rows of hours
const SPARE_ROWS = 8; // drawn beyond those in view
const CHART_STEP = 300; // seconds
const MOST_COLOURS = 40; // that the key lists

const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const days = content.days.length;
const view = byId("view");
const fleets = [...new Set(content.rotations.map((rotation) => rotation.fleet))];
const changes = new Map(content.changes.map(([trip, day, before]) => [`${day} ${trip}`, before]));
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

// Each row has the pieces of legs that fall on one day of one vehicle.
function vehicleDays() {
  const all = [];
  let vehicle = 1;
  content.rotations.forEach((rotation, number) => {
    const own = Array.from({ length: rotation.vehicles * days }, (_, index) => (
      { rotation: number + 1, fleet: rotation.fleet, vehicle: `V${vehicle + Math.floor(index / days)}`,
        day: index % days, pieces: [] }
    ));
    for (const [movement, day, start, length, isIrregular] of rotation.legs) {
      const end = start + length;
      const leg = { movement: movements[movement], day, start, end, isIrregular };
      leg.before = leg.movement.kind === "trip" ? changes.get(`${day} ${leg.movement.id}`) : undefined;
      const last = Math.floor(Math.max(end - 1, start) / DAY);
      for (let row = Math.floor(start / DAY); row <= last; row++) {
        const [from, to] = [Math.max(start - row * DAY, 0), Math.min(end - row * DAY, DAY)];
        own[row % own.length].pieces.push({ leg, from, to, isFirst: start >= row * DAY, isLast: row === last });
      }
    }
    for (const row of own) {
      row.pieces.sort((one, other) => one.from - other.from);
      all.push(row);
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
  const label = fitting(movement.name || movement.id, room) || fitting(content.lines[movement.line] ?? "", room);
  const bar = element("b", `leg ${movement.kind}`, label);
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
  const about = [`rotation ${row.rotation}`, row.fleet].filter(Boolean).join(" · ");
  const day = element("div", "day");
  day.append(...row.pieces.map((piece) => drawPiece(row, piece, width)));
  line.append(element("span", "", `${row.vehicle} · ${content.days[row.day]}\n${about}`), day);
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
    byId("rows").append(drawRow(index, PRINTED_DAY));
  });
}

function describe(row, leg) {
  const { movement } = leg;
  const name = movement.name && movement.name !== movement.id ? `${movement.name} (${movement.id})` : movement.id;
  const parts = [
    `${movement.kind === "trip" ? `Trip ${name}` : "Empty run"} on ${content.days[leg.day]}:`,
    `${movement.origin} ${clock(leg.start)} → ${movement.destination} ${clock(leg.end)}.`,
    movement.kind === "trip" && `Line ${content.lines[movement.line]}.`,
    `Vehicle ${row.vehicle}${row.fleet && ` of ${row.fleet}`}.`,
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
  drawChart(ofFleet, (leg) => line < 0 || leg.movement.line === line);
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

function start() {
  fillChoice("day", [...content.days.entries()]);
  fillChoice("fleet", [...fleets.entries()].sort(byName));
  fillChoice("line", [...content.lines.entries()].sort(byName));
  const hours = element("div", "day");
  hours.append(...Array.from({ length: 24 }, (_, hour) => element("i", "", String(hour).padStart(2, "0"))));
  byId("hours").append(element("span", ""), hours);
  byId("chart-days").append(...content.days.map((name) => element("span", "", name)));
  const vehiclesOf = (fleet) => rows.filter((row) => row.fleet === fleet).length / days;
  if (fleets.length > 1) byId("fleets").textContent = `Vehicles: ${fleets.map((f) => `${vehiclesOf(f)} of ${f || "the unnamed fleet"}`).join(", ")}.`;
  byId("changes").hidden = byId("changed-key").hidden = changes.size === 0;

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
