// The page's text and controls.

const slider = byId("slider");
let now = START, playing = false, frameRequest = 0;

function fillTable(id, rows, titles = null) {
  const table = byId(id);
  table.replaceChildren();
  for (const row of titles && rows.length ? [titles, ...rows] : rows) {
    const line = table.insertRow();
    for (const text of row) {
      line.appendChild(document.createElement(row === titles ? "th" : "td")).textContent = text;
    }
  }
}

/** Never only that nobody is tracked, while something else takes floor away. */
function floorState(time, causes, isAnybodyTracked) {
  const reason = run.grids?.reasons[momentAt(run.grids, time)];
  if (reason) return `The floor is unknown: ${reason}`;
  const others = causes.filter((cause) => cause.kind !== "person" || !isAnybodyTracked);
  const places = (count) => counted(count, "place", "places");
  const blocking = others.filter((cause) => cause.blocks).length;
  if (blocking) return `Floor is blocked in ${places(blocking)}`;
  if (!isAnybodyTracked && run.grids && cellsAt(time).includes(3)) return "Floor is blocked";
  return others.length ? `Floor is undecided in ${places(others.length)}` : "";
}

const placeText = ({ x, y }) => `(${x.toFixed(1)}, ${y.toFixed(1)})`;
const effectText = ({ blocks }) => (blocks ? "blocks" : "undecided");

function describeMoment(time) {
  const tracks = rowsAt(run.tracks, time), truth = rowsAt(run.truth, time), causes = causesAt(time);
  let state = "No estimate at this time";
  if (tracks) state = tracks.length ? `${tracks.length} tracked` : "Nobody tracked";
  if (truth) state += `, ${truth.length} there`;
  const floor = floorState(time, causes, Boolean(tracks?.length));
  byId("state").textContent = floor ? `${state}. ${floor}` : state;
  const rows = (tracks || []).map(([who, x, y, long]) =>
    [run.tracks.names[who], x.toFixed(2), y.toFixed(2), `± ${long.toFixed(2)}`]);
  fillTable("people", rows, ["track", "x (m)", "y (m)", "95% (m)"]);
  (tracks || []).forEach(([who], i) => {
    byId("people").rows[i + 1].cells[0].style.color = colourOf(who);
  });
  byId("causes").replaceChildren(...causes.map((cause) => {
    const age = lengthText(time - cause.since).replace(" ", "\u00a0");
    const what = `${causeName(cause)} at ${placeText(cause)} ${cause.blocks ? "blocks" : "clouds"}`;
    const textContent = `${what} floor (${age}): ${cause.reason}`;
    return Object.assign(document.createElement("li"), { textContent });
  }));
}

/** One row for each cause while it lasted. A click goes to the first moment that shows it. */
function describeEvents() {
  const events = new Map();
  run.grids?.times.forEach((time, frame) => {
    const twins = new Map(); // things may have begun together
    for (const cause of causesIn(frame)) {
      const name = [cause.kind, cause.track, cause.since].join();
      twins.set(name, (twins.get(name) ?? 0) + 1);
      const key = `${name},${twins.get(name)}`;
      const event = events.get(key) ?? { ...cause, first: time };
      const blocks = event.blocks || cause.blocks;
      events.set(key, { ...event, reason: cause.reason, blocks, last: time });
    }
  });
  const listed = [...events.values()];
  fillTable("events", listed.map((event) => [
    clockText(event.since), lengthText(event.last - event.since), causeName(event),
    placeText(event), effectText(event), event.reason,
  ]), ["since", "for", "what", "first at (m)", "effect", "cause"]);
  listed.forEach(({ first }, i) => {
    byId("events").rows[i + 1].onclick = () => { show(first); byId("stage").scrollIntoView(); };
  });
  byId("event-part").hidden = !listed.length;
}

const radiosWere = (names) =>
  (names.length > 1 ? `Radios ${names.join(", ")} were` : `Radio ${names[0]} was`);

function describeHealth() {
  const sentences = [], never = [], sometimes = [], bins = activity.length / nodeCount;
  run.nodeNames.forEach((name, node) => {
    const silent = (bin) => !activity[bin * nodeCount + node];
    const all = Array.from({ length: bins }, (_, bin) => bin);
    // The last bin may be too short for everyone to have had a turn.
    if (all.every(silent)) never.push(name);
    else if (all.slice(0, -1).some(silent)) sometimes.push(name);
  });
  if (never.length) sentences.push(`${radiosWere(never)} never heard.`);
  if (sometimes.length) sentences.push(`${radiosWere(sometimes)} silent at times.`);
  byId("health-summary").classList.toggle("fault", sentences.length > 0);
  if (!sentences.length) sentences.push("Every radio was heard throughout.");
  if (run.links) {
    const heard = received.filter(Boolean).length;
    const weak = levels.filter((level) => level > WEAK).length;
    sentences.push(
      `${heard} of ${nodeCount * (nodeCount - 1)} links were heard, ${weak} of them below ` +
      `-${WEAK} dBm; they lost ${(100 * run.links.loss).toFixed(1)}% of their measurements.`);
  }
  byId("health-summary").textContent = sentences.join(" ");
}

function describeRun() {
  byId("summary").textContent = [
    ...(run.date ? [`${run.date.slice(0, 19)} (UTC${run.date.slice(19)})`] : []),
    lengthText(END - START),
    counted(nodeCount, "radio", "radios"),
    counted(run.tracks.count, "track", "tracks"),
  ].join(" · ");
  const clock = run.clockZero ? ` Times count from ${run.clockZero.toFixed(3)} s.` : "";
  byId("footer").textContent = `Made by ${run.software}. Positions are on the site's axes.${clock}`;
  fillTable("scores", run.scores || []);
  byId("no-scores").hidden = Boolean(run.scores);
  byId("error-part").hidden = !run.errors;
  byId("health").hidden = !activity;
  document.querySelectorAll(".matrix").forEach((figure) => { figure.hidden = !run.links; });
  for (const text of run.warnings) {
    byId("warnings").appendChild(document.createElement("li")).textContent = text;
  }
  byId("warning-part").hidden = !run.warnings.length;
  const robots = run.grids?.rows.some((rows) => rows.length);
  const layers = { image: run.film, grid: run.grids, robots, truth: run.truth, map: run.backdrop };
  layers.walls = run.walls.length + run.doors.length;
  layers.causes = run.grids?.causes.length;
  if (run.film?.isIntensity) byId("image-name").textContent = "where somebody may be";
  describeEvents();
  for (const [layer, data] of Object.entries(layers)) {
    byId(`show-${layer}`).parentElement.hidden = !data;
  }
  if (!activity) return;
  if (!run.links) byId("activity").style.height = `${Math.min(40 + 20 * nodeCount, 320)}px`;
  describeHealth();
}

function show(time) {
  now = Math.min(Math.max(time, START), END);
  slider.value = now;
  byId("clock").textContent = clockText(now, 1);
  describeMoment(now);
  drawFloor(now);
  drawCharts(now);
}

function setPlaying(wanted) {
  playing = wanted;
  byId("play").textContent = playing ? "Pause" : "Play";
  cancelAnimationFrame(frameRequest);
  if (!playing) return;
  if (now >= END) show(START);
  let last = null;
  const advance = (stamp) => {
    show(now + ((stamp - (last ?? stamp)) / 1000) * Number(byId("speed").value));
    last = stamp;
    if (now < END) frameRequest = requestAnimationFrame(advance); else setPlaying(false);
  };
  frameRequest = requestAnimationFrame(advance);
}

/** The moment that the address names, as in #t=12.5 or #t=14:32, or else the first busy one. */
function openingTime() {
  const text = new URLSearchParams(location.hash.slice(1)).get("t") ?? "";
  let named = parseFloat(text);
  if (run.date && text.includes(":")) {
    const [hours, minutes, seconds = 0] = text.split(":").map(Number);
    const ahead = 3600 * hours + 60 * minutes + seconds - ((LOCAL_ZERO + START) % 86400);
    named = START + (ahead < -60 ? ahead + 86400 : ahead);
  }
  if (Number.isFinite(named)) return named;
  const busy = run.tracks.rows.findIndex((rows) => rows.length);
  return busy < 0 ? START : run.tracks.times[busy];
}

function onKey(event) {
  const own = event.target !== slider && event.target !== document.body;
  if (own || event.altKey || event.ctrlKey || event.metaKey) return;
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step) show(now + step * (event.shiftKey ? 0.1 : 1));
  else if (event.key === " ") setPlaying(!playing);
  else return;
  event.preventDefault();
}

Object.assign(slider, { min: START, max: END, oninput: () => show(Number(slider.value)) });
byId("play").onclick = () => setPlaying(!playing);
byId("layers").onchange = backdrop.onload = () => show(now);
for (const id of ["counts", "errors", "activity"]) {
  byId(id).onpointerdown = byId(id).onpointermove = (event) => {
    if (event.buttons === 1) show(timeAtPointer(event));
  };
}
document.onkeydown = onKey;
window.onhashchange = () => show(openingTime());
window.onresize = () => { show(now); drawMatrices(); };
if (run.backdrop) backdrop.src = run.backdrop;
describeRun();
show(openingTime());
drawMatrices();
