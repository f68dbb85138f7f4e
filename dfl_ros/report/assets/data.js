"use strict";
// The run, and what every drawing shares. Names from users' files are only ever set as text.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("run").textContent);
const INK = "#1f2933", FAINT = "#7b8794", TRUE = "#c3cad2", FAULT = "#c92a2a";
const [START, END] = [run.span[0], Math.max(run.span[1], run.span[0] + 0.001)];

function unpack(text) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

const shades = run.film && unpack(run.film.shades);
const activity = run.activity && unpack(run.activity.shares);
const received = run.links && unpack(run.links.received);
const levels = run.links && unpack(run.links.levels);
const nodeCount = run.nodes.length;

/** The first index of rising `times` that is not before `time`. */
function firstFrom(times, time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1; else high = middle;
  }
  return low;
}

/** The index of a series' moment nearest to `time`, or -1 if none is near enough. */
function momentAt(series, time) {
  if (!series || !series.times.length) return -1;
  const { times, hold } = series, after = Math.min(firstFrom(times, time), times.length - 1);
  const index = after && time - times[after - 1] < times[after] - time ? after - 1 : after;
  return Math.abs(times[index] - time) <= hold ? index : -1;
}

/** Who is there. Null means that nothing is known, which is not the same as nobody. */
function rowsAt(series, time) {
  const index = momentAt(series, time);
  return index < 0 ? null : series.rows[index];
}

/** What blocks or clouds the floor in one of the grids' frames. */
function causesIn(frame) {
  return (run.grids?.spots[frame] ?? []).map(([index, x, y, radius]) => {
    const [kind, track, since, reason, blocks] = run.grids.causes[index];
    return { kind, track, since, reason, blocks, x, y, radius };
  });
}

const causesAt = (time) => causesIn(momentAt(run.grids, time));
const causeName = ({ kind, track }) => (track ? `${kind} #${track}` : kind);

/** Each cell's kind: 0 unknown, 1 free, 2 within reach, 3 occupied. Without a grid, unknown. */
function cellsAt(time) {
  const { grid, runs } = run.grids, kinds = new Uint8Array(grid.columns * grid.rows);
  let filled = 0;
  for (const code of unpack(runs[momentAt(run.grids, time)] ?? "")) {
    kinds.fill(code & 3, filled, (filled += (code >> 2) + 1));
  }
  return kinds;
}

// Times of day are those of the computer that wrote the report, wherever it is opened.
const LOCAL_ZERO = run.date && Date.parse(`${run.date.slice(0, 19).replace(" ", "T")}Z`) / 1000 +
  (run.clockZero % 1);

/** A time for people to read: the time of day where it is known, and otherwise seconds. */
function clockText(time, decimals = 0) {
  if (!run.date) return `${time.toFixed(decimals)} s`;
  const date = new Date(Math.round(1000 * (LOCAL_ZERO + time)));
  const day = END - START > 43200 ? date.toUTCString().slice(0, 3) + " " : "";
  return day + date.toISOString().slice(11, decimals ? 21 : 19);
}

function lengthText(seconds) {
  if (seconds < 120) return `${Math.max(seconds, 0).toFixed(0)} s`;
  return seconds < 7200 ? `${(seconds / 60).toFixed(0)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

function activityAt(node, time) {
  const bin = Math.max(Math.floor((time - run.activity.start) / run.activity.step), 0);
  return activity[Math.min(bin, activity.length / nodeCount - 1) * nodeCount + node];
}

const colourOf = (index) => run.colours[index % run.colours.length];
const shortened = (name, most) => (name.length > most ? "…" + name.slice(1 - most) : name);
const counted = (count, one, many) => `${count} ${count === 1 ? one : many}`;

/** Round values from `low` to `high`, at most about `count` of them. */
function ticks(low, high, count, least = 0) {
  const rough = Math.max((high - low) / count, least), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(low / step), length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

/** A cleared canvas that is sharp on this screen, and its size in CSS pixels. */
function surface(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight, ratio = devicePixelRatio;
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.lineJoin = pen.lineCap = "round";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

function write(pen, text, x, y, align = "center", colour = FAINT, font = "11px") {
  pen.font = `${font} system-ui, sans-serif`;
  pen.textAlign = align;
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

/** Strokes a line through [x, y] points. A null breaks it. */
function stroke(pen, points, colour, width) {
  pen.beginPath();
  points.forEach((point, i) => {
    if (point && !points[i - 1]) pen.moveTo(...point);
    if (point) pen.lineTo(...point);
  });
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.stroke();
}

/** A canvas with one pixel for each cell, whose [r, g, b, a] comes from `paint(row, column)`. */
function raster(columns, rows, paint) {
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const image = new ImageData(columns, rows);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      image.data.set(paint(row, column), 4 * (row * columns + column));
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

/** The colour at `share`, from 0 to 1, along evenly spaced `stops`. */
function blend(stops, share) {
  const place = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const index = Math.min(Math.floor(place), stops.length - 2);
  return stops[index].map((value, i) => value + (stops[index + 1][i] - value) * (place - index));
}
