// The floor at one moment: map, grid, image, walls, causes, radios, robots, truth and tracks.

const TRAIL_SECONDS = 6;
const HEAT = [[255, 243, 191, 0], [255, 236, 153, 25], [255, 212, 59, 120], [245, 140, 0, 215]];
// Unknown, free, within somebody's reach, occupied.
const CELLS = [[82, 96, 109, 85], [0, 0, 0, 0], [224, 49, 49, 24], [224, 49, 49, 80]];
const WALL = "#323f4b", DOOR = "#2f9e44", CLOUD = "#6a51a3";
const backdrop = new Image();
const shown = (layer) => byId(`show-${layer}`).checked;

function drawFloor(time) {
  const { pen, width, height } = surface(byId("floor"));
  const [[left, bottom], [right, top]] = run.view;
  const scale = Math.min((width - 46) / (right - left), (height - 24) / (top - bottom));
  const x0 = 40 + (width - 46 - scale * (right - left)) / 2;
  const y0 = (height - 24 - scale * (top - bottom)) / 2 + 4;
  const at = (x, y) => [x0 + (x - left) * scale, y0 + (top - y) * scale];
  const box = [x0, y0, scale * (right - left), scale * (top - bottom)];

  stroke(pen, [...run.area, run.area[0]].map((corner) => at(...corner)), TRUE, 1);
  pen.fillStyle = "#f7f9fb";
  pen.fill();
  drawAxes(pen, at, box);
  if (shown("map") && backdrop.naturalWidth) pen.drawImage(backdrop, ...box);
  if (shown("image")) drawImage(pen, at, scale, time);
  if (shown("grid") && run.grids) drawGrid(pen, at, scale, time);
  if (shown("walls")) drawWalls(pen, at);
  if (shown("causes")) causesAt(time).forEach((cause) => drawCause(pen, at, scale, cause, time));
  if (shown("robots")) rowsAt(run.grids, time)?.forEach((row) => drawRobot(pen, at, scale, row));
  drawNodes(pen, at, time);
  const [from, to] = shown("paths") ? [-Infinity, Infinity] : [time - TRAIL_SECONDS, time];
  const truth = shown("truth") ? run.truth : null;
  if (truth) trails(truth, from, to, at).forEach((trail) => stroke(pen, trail, "#9aa5b180", 6));
  trails(run.tracks, from, to, at).forEach((trail, who) => stroke(pen, trail, colourOf(who), 2));
  for (const row of rowsAt(run.tracks, time) || []) drawTrack(pen, at, scale, row);
  for (const [, x, y] of rowsAt(truth, time) || []) {
    pen.beginPath();
    pen.arc(...at(x, y), 10, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: INK, lineWidth: 2 }).stroke();
  }
}

function drawAxes(pen, at, [x0, y0, width, height]) {
  const [[left, bottom], [right, top]] = run.view;
  const least = (55 * (right - left)) / width;
  for (const x of ticks(left, right, 20, least)) {
    stroke(pen, [at(x, bottom), at(x, top)], "#0000000c", 1);
    write(pen, `${x} m`, at(x, 0)[0], y0 + height + 11);
  }
  for (const y of ticks(bottom, top, 20, least)) {
    stroke(pen, [at(left, y), at(right, y)], "#0000000c", 1);
    write(pen, `${y} m`, x0 - 4, at(0, y)[1], "right");
  }
}

/** `paint(index)` gives each cell's colour. Cells count from the lower left, along the rows. */
function drawCells(pen, at, scale, { left, bottom, cell, columns, rows }, paint) {
  const picture = raster(columns, rows, (row, column) => paint((rows - 1 - row) * columns + column));
  const size = [columns * cell * scale, rows * cell * scale];
  pen.drawImage(picture, ...at(left, bottom + rows * cell), ...size);
}

function drawGrid(pen, at, scale, time) {
  const { grid } = run.grids, kinds = cellsAt(time);
  pen.imageSmoothingEnabled = false;
  drawCells(pen, at, scale, grid, (index) => CELLS[kinds[index]]);
  pen.imageSmoothingEnabled = true;
}

function drawImage(pen, at, scale, time) {
  const frame = momentAt(run.film, time);
  if (frame < 0) return;
  const { grid, peaks } = run.film, gain = Math.min(peaks[frame], 1) / 255;
  const first = frame * grid.columns * grid.rows;
  pen.imageSmoothingQuality = "high";
  drawCells(pen, at, scale, grid, (index) => blend(HEAT, gain * shades[first + index]));
}

function drawWalls(pen, at) {
  stroke(pen, run.walls.flatMap(([from, to]) => [at(...from), at(...to), null]), WALL, 4);
  run.doors.forEach(([from, to], index) => {
    const [[x0, y0], [x1, y1]] = [at(...from), at(...to)];
    pen.setLineDash([2, 7]);
    stroke(pen, [[x0, y0], [x1, y1]], DOOR, 4);
    pen.setLineDash([]);
    const isUpright = Math.abs(y1 - y0) > Math.abs(x1 - x0);
    const [x, y] = [(x0 + x1) / 2 + 24 * isUpright, (y0 + y1) / 2 - 11 * !isUpright];
    write(pen, `door ${index + 1}`, x, y, "center", DOOR);
  });
}

/** A tracked person is drawn as a track. */
function drawCause(pen, at, scale, cause, time) {
  if (cause.track && rowsAt(run.tracks, time)?.length && cause.kind === "person") return;
  const [x, y] = at(cause.x, cause.y), radius = Math.max(cause.radius * scale, 8);
  const colour = cause.blocks ? FAULT : CLOUD;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.setLineDash([6, 5]);
  Object.assign(pen, { strokeStyle: colour, lineWidth: 2 }).stroke();
  pen.setLineDash([]);
  const text = `${causeName(cause)}, ${lengthText(time - cause.since)}`;
  write(pen, text, x, y + Math.min(radius, 40) + 9, "center", colour, "bold 11px");
}

function drawRobot(pen, at, scale, [x, y, radius]) {
  pen.beginPath();
  pen.arc(...at(x, y), Math.max(radius * scale, 7), 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: "#3e4c59" }).fill();
  write(pen, "R", ...at(x, y), "center", "#fff", "bold 11px");
}

function drawNodes(pen, at, time) {
  const places = run.nodes.map((node) => at(...node));
  const middle = [0, 1].map((axis) => places.reduce((sum, p) => sum + p[axis], 0) / nodeCount);
  places.forEach(([x, y], node) => {
    const silent = activity && !activityAt(node, time);
    pen.fillStyle = silent ? FAULT : INK;
    pen.fillRect(x - 4, y - 4, 8, 8);
    const away = Math.hypot(x - middle[0], y - middle[1]) || 1;
    const name = shortened(run.nodeNames[node], 10) + (silent ? " silent" : "");
    const [dx, dy] = [(x - middle[0]) / away, (y - middle[1]) / away];
    const reach = 11 + 3 * name.length * Math.abs(dx);
    if (nodeCount <= 60 || silent) {
      write(pen, name, x + reach * dx, y + 14 * dy, "center", silent ? FAULT : FAINT);
    }
  });
}

/** Each person's points between two times, with a null wherever they were not seen. */
function trails(series, from, to, at) {
  const { times, rows, hold } = series, found = new Map(), lastSeen = new Map();
  for (let i = firstFrom(times, from); i < times.length && times[i] <= to; i++) {
    for (const [who, x, y] of rows[i]) {
      if (!found.has(who)) found.set(who, []);
      if (times[i] - lastSeen.get(who) > 3 * hold) found.get(who).push(null);
      found.get(who).push(at(x, y));
      lastSeen.set(who, times[i]);
    }
  }
  return found;
}

function drawTrack(pen, at, scale, [who, x, y, long, short, angle]) {
  const [u, v] = at(x, y), colour = colourOf(who);
  if (shown("ellipses")) {
    pen.beginPath();
    pen.ellipse(u, v, long * scale, short * scale, -angle, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: `${colour}30`, strokeStyle: colour, lineWidth: 1 }).fill();
    pen.stroke();
  }
  pen.beginPath();
  pen.arc(u, v, 6, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 1.5 }).fill();
  pen.stroke();
  write(pen, shortened(run.tracks.names[who], 16), u + 13, v - 14, "left", colour, "bold 13px");
}
