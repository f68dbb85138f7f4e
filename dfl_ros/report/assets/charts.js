// Head count, error and radio activity over time, and the matrices of the links.

const CHART_LEFT = 44, CHART_RIGHT = 12, CHART_BOTTOM = 18;
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 10800, 21600, 43200]; // s
const HEALTH = [[230, 119, 0, 255], [255, 224, 130, 255], [190, 222, 222, 255], [42, 127, 150, 255]];
const NEVER = [201, 42, 42, 255], NOTHING = [0, 0, 0, 0];
const WEAKEST = 95, STRONGEST = 40, WEAK = 90; // -dBm
const health = (share) => blend(HEALTH, share);
const largest = (values, least) => values.reduce((a, b) => Math.max(a, b), least);

function timeAtPointer(event) {
  const share = (event.offsetX - CHART_LEFT) / (event.target.clientWidth - CHART_LEFT - CHART_RIGHT);
  return START + share * (END - START);
}

/** [time, label] for an axis of so many pixels. */
function timeTicks(across) {
  if (!run.date) return ticks(START, END, across / 55).map((tick) => [tick, `${tick} s`]);
  const rough = ((END - START) * 70) / across;
  const step = CLOCK_STEPS.find((each) => each >= rough) ?? 86400 * Math.ceil(rough / 86400);
  const found = [];
  for (let t = Math.ceil((LOCAL_ZERO + START) / step) * step - LOCAL_ZERO; t <= END; t += step) {
    found.push([t, clockText(t).slice(0, step < 60 ? undefined : -3)]);
  }
  return found;
}

/** Runs `draw(pen, x, height)` within the run's time span, then adds the axis and the cursor. */
function timeChart(id, time, draw, label) {
  const { pen, width, height } = surface(byId(id));
  const across = width - CHART_LEFT - CHART_RIGHT, high = height - CHART_BOTTOM;
  const x = (moment) => CHART_LEFT + ((moment - START) / (END - START)) * across;
  label(pen, high, width - CHART_RIGHT);
  pen.save();
  pen.beginPath();
  pen.rect(CHART_LEFT, 0, across, high + 3);
  pen.clip();
  draw(pen, x, high);
  pen.restore();
  for (const [tick, text] of timeTicks(across)) write(pen, text, x(tick), high + 11);
  stroke(pen, [[x(time), 0], [x(time), high]], "#d55e00", 1.5);
}

/** `lines` are [series, values, colour, width]; the first is drawn lowest. */
function lineChart(id, time, lines, leastStep) {
  const top = largest(lines.flatMap((line) => line[1]), leastStep);
  const y = (value, high) => high - (value / top) * (high - 7);
  const label = (pen, high, right) => {
    for (const tick of ticks(0, top, 4, leastStep)) {
      stroke(pen, [[CHART_LEFT, y(tick, high)], [right, y(tick, high)]], "#e9ecef", 1);
      write(pen, tick, CHART_LEFT - 6, y(tick, high), "right");
    }
  };
  timeChart(id, time, (pen, x, high) => {
    for (const [{ times, hold }, values, colour, width] of lines) {
      const points = [], follows = (i) => times[i] - times[i - 1] <= 3 * hold;
      const repeats = (i) => follows(i) && values[i] === values[i - 1];
      times.forEach((moment, i) => {
        if (!follows(i)) points.push(null);
        if (!(repeats(i) && repeats(i + 1))) points.push([x(moment), y(values[i], high)]);
      });
      stroke(pen, points, colour, width);
    }
  }, label);
}

/** Names beside the rows, or under the columns, as many as fit. */
function nameNodes(pen, length, spacing, place) {
  const stride = Math.ceil((spacing * nodeCount) / length);
  for (let node = 0; node < nodeCount; node += stride) {
    write(pen, shortened(run.nodeNames[node], 6), ...place(((node + 0.5) * length) / nodeCount));
  }
}

const headCounts = (series) => series.rows.map((rows) => rows.length);
const countLines = [
  ...(run.truth ? [[run.truth, headCounts(run.truth), TRUE, 5]] : []),
  [run.tracks, headCounts(run.tracks), INK, 1.2],
];
const activityPicture = activity && raster(activity.length / nodeCount, nodeCount, (node, bin) => {
  const share = activity[bin * nodeCount + node];
  return share ? health(share / 100) : NEVER;
});

function drawCharts(time) {
  lineChart("counts", time, countLines, 1);
  if (run.errors) lineChart("errors", time, [[run.errors, run.errors.values, "#0072b2", 1]], 0.01);
  if (!activity) return;
  const { start, step } = run.activity, end = start + step * activityPicture.width;
  timeChart("activity", time, (pen, x, high) => {
    pen.imageSmoothingEnabled = false;
    pen.drawImage(activityPicture, x(start), 0, x(end) - x(start), high);
    for (let node = 1; node < nodeCount && nodeCount <= 60; node++) {
      const y = (node * high) / nodeCount;
      stroke(pen, [[x(start), y], [x(end), y]], "#fff", 1);
    }
  }, (pen, high) => nameNodes(pen, high, 12, (y) => [CHART_LEFT - 5, y, "right"]));
}

/** `share(link)` places a link between the two ends of the scale, which `ends` names. */
function drawMatrix(id, share, ends) {
  const { pen, width, height } = surface(byId(id));
  const side = Math.min(width - CHART_LEFT, height - 44);
  const picture = raster(nodeCount, nodeCount, (tx, rx) => {
    if (tx === rx) return NOTHING;
    return received[tx * nodeCount + rx] ? health(share(tx * nodeCount + rx)) : NEVER;
  });
  pen.imageSmoothingEnabled = false;
  pen.drawImage(picture, CHART_LEFT, 0, side, side);
  const widest = Math.min(largest(run.nodeNames.map((name) => name.length), 1), 6);
  nameNodes(pen, side, 12, (y) => [CHART_LEFT - 5, y, "right"]);
  nameNodes(pen, side, 6 + 7 * widest, (x) => [CHART_LEFT + x, side + 10]);
  pen.drawImage(raster(64, 1, (_, i) => health(i / 63)), 100, side + 28, 80, 9);
  write(pen, ends[0], 96, side + 33, "right");
  write(pen, ends[1], 184, side + 33, "left");
  pen.fillStyle = FAULT;
  pen.fillRect(250, side + 28, 9, 9);
  write(pen, "never", 263, side + 33, "left");
  byId(id).onmousemove = ({ offsetX, offsetY, target }) => {
    const [tx, rx] = [offsetY, offsetX - CHART_LEFT].map((v) => Math.floor((v / side) * nodeCount));
    target.title = tx !== rx && tx < nodeCount && rx >= 0 && rx < nodeCount ? linkText(tx, rx) : "";
  };
}

function linkText(tx, rx) {
  const link = tx * nodeCount + rx;
  const state = received[link] ? `${received[link]}% received, -${levels[link]} dBm` : "never heard";
  return `${run.nodeNames[tx]} to ${run.nodeNames[rx]}: ${state}`;
}

function drawMatrices() {
  if (!run.links) return;
  drawMatrix("received", (link) => received[link] / 100, ["0%", "100%"]);
  const level = (link) => (WEAKEST - levels[link]) / (WEAKEST - STRONGEST);
  drawMatrix("levels", level, [`-${WEAKEST} dBm`, `-${STRONGEST} dBm`]);
}
