"use strict";

const PERIOD_MS = 250, HISTORY_S = 60, SLOPE_GAIN = 8;
const BLUE = "#56b4e9", ORANGE = "#ff9a3c", GREY = "#9aa5b3";
const residuals = []; // [seconds, px rms]

const element = id => document.getElementById(id);
const say = (id, text) => { element(id).textContent = text; };

function cleared(id) {
  const pen = element(id).getContext("2d");
  pen.reset();
  pen.font = "17px system-ui, sans-serif";
  return pen;
}

/** Sets the pen's units to those of a centred box, with y upwards, and returns the dots per unit. */
function frameBox(pen, left, bottom, width, height) {
  const canvas = pen.canvas, scale = Math.min(canvas.width / width, canvas.height / height);
  pen.setTransform(scale, 0, 0, -scale, canvas.width / 2 - scale * (left + width / 2), canvas.height / 2 + scale * (bottom + height / 2));
  return scale;
}

/** Draws a picture, and leaves the pen in pixels of its image, whose first has its centre at (0, 0). */
function drawPicture(pen, picture) {
  const {width, height, step} = picture, shades = atob(picture.shades), image = new ImageData(width, height);
  image.data.fill(255);
  for (let i = 0; i < shades.length; i++) image.data.fill(shades.charCodeAt(i), 4 * i, 4 * i + 3);
  const bitmap = new OffscreenCanvas(width, height);
  bitmap.getContext("2d").putImageData(image, 0, 0);
  const scale = frameBox(pen, -0.5, -0.5, width * step, height * step);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(bitmap, -0.5, -0.5, width * step, height * step);
  return scale;
}

function stroke(pen, colour, points) {
  pen.strokeStyle = colour;
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.stroke();
}

function drawSensor(state) {
  const pen = cleared("sensor"), half = state.window / 2;
  if (!state.raw.width) return say("sensor-caption", "No frame yet.");
  pen.lineWidth = 2.5 / drawPicture(pen, state.raw);
  (state.centres ?? []).forEach(({X: x, Y: y}, i) => {
    if (state.quality?.[i] > 0) {
      pen.fillStyle = "#0050c8";
      pen.fillRect(x - pen.lineWidth, y - pen.lineWidth, 2 * pen.lineWidth, 2 * pen.lineWidth);
      stroke(pen, "#0a78ff", [[x, y], [x + SLOPE_GAIN * state.slopes[2 * i], y + SLOPE_GAIN * state.slopes[2 * i + 1]]]);
    } else {
      stroke(pen, ORANGE, [[x - half, y - half], [x + half, y + half]]);
      stroke(pen, ORANGE, [[x - half, y + half], [x + half, y - half]]);
    }
  });
  say("sensor-caption", `Black to white: ${Math.round(state.raw.low)} to ${Math.round(state.raw.high)} counts. ` +
    `Slopes are drawn ${SLOPE_GAIN} times longer; a cross is a lost one. x is to the right and y upwards.`);
}

function drawReference(state) {
  const pen = cleared("reference"), {width, low, high} = state.reference;
  if (width) drawPicture(pen, state.reference);
  say("reference-caption", width ? `Black to white: ${low.toFixed(1)} to ${high.toFixed(1)} rms.` : "This sensor has none.");
}

function drawMirror(state) {
  const pen = cleared("mirror"), shape = state.shape ?? [], pitch = state.actuator_pitch_m;
  if (!shape.length) return say("mirror-caption", "Nothing sent yet.");
  const reach = Math.max(...state.actuators.map(a => Math.max(Math.abs(a.X), Math.abs(a.Y)))) + pitch / 2;
  const peak = Math.max(...shape.map(Math.abs), 1e-6);
  pen.lineWidth = 3 / frameBox(pen, -reach, -reach, 2 * reach, 2 * reach);
  pen.strokeStyle = "white";
  state.actuators.forEach(({X: x, Y: y}, j) => {
    pen.fillStyle = `color-mix(in srgb, ${shape[j] < 0 ? BLUE : ORANGE} ${100 * Math.abs(shape[j]) / peak}%, #30363f)`;
    pen.beginPath();
    pen.arc(x, y, 0.46 * pitch, 0, 2 * Math.PI);
    pen.fill();
    if (Math.abs(shape[j]) >= 0.999 * state.limit) pen.stroke();
  });
  say("mirror-caption", `Blue to orange: ±${peak.toPrecision(2)}. A white ring is at the limit, ${state.limit}.`);
}

/** Draws axes with [value, text] ticks, whose first and last span each axis. Returns the map from values to dots. */
function axes(pen, xLabel, xTicks, yLabel, yTicks) {
  const left = 78, right = pen.canvas.width - 24, top = 12, bottom = pen.canvas.height - 52;
  const share = (ticks, value) => (value - ticks[0][0]) / (ticks.at(-1)[0] - ticks[0][0]);
  const dot = (x, y) => [left + share(xTicks, x) * (right - left), bottom - share(yTicks, y) * (bottom - top)];
  pen.fillStyle = GREY;
  pen.textBaseline = "middle";
  pen.textAlign = "right";
  for (const [value, text] of yTicks) {
    const y = dot(0, value)[1];
    pen.fillText(text, left - 6, y);
    stroke(pen, "#39404b", [[left, y], [right, y]]);
  }
  pen.textAlign = "center";
  for (const [value, text] of xTicks) pen.fillText(text, dot(value, 0)[0], bottom + 14);
  pen.fillText(xLabel, (left + right) / 2, bottom + 40);
  pen.rotate(-Math.PI / 2);
  pen.fillText(yLabel, -(top + bottom) / 2, 12);
  pen.resetTransform();
  return dot;
}

function drawHistory(state) {
  const pen = cleared("history"), now = performance.now() / 1000;
  residuals.push([now, state.slopes_rms_px]);
  while (residuals[0][0] < now - HISTORY_S) residuals.shift();
  const top = 2 ** Math.ceil(Math.log2(Math.max(...residuals.map(r => r[1]), 0.2)));
  const dot = axes(pen, "time (s)", [-1, -0.5, 0].map(k => [k * HISTORY_S, k * HISTORY_S]), "slopes (px rms)", [0, top / 2, top].map(v => [v, v]));
  pen.lineWidth = 2;
  stroke(pen, BLUE, residuals.map(([time, rms]) => dot(time - now, rms)));
}

function drawLatency({bins, p50_us, p99_us, max_us}) {
  const pen = cleared("latency");
  if (!bins?.length) return say("latency-caption", "No frame yet.");
  const decades = (from, to) => Array.from({length: Math.max(to - from, 1) + 1}, (_, k) => [from + k, from + k < 5 ? 10 ** (from + k) : `1e${from + k}`]);
  const log = value => Math.log10(Math.max(value, 1));
  const dot = axes(pen, "frame to command (µs)", decades(Math.floor(log(bins[0].low_us)), Math.ceil(log(bins.at(-1).high_us))),
    "frames", decades(0, Math.ceil(log(Math.max(...bins.map(bin => bin.count))))));
  pen.fillStyle = BLUE;
  for (const bin of bins.filter(bin => bin.count)) {
    const [left, top] = dot(log(bin.low_us), log(bin.count)), [right, bottom] = dot(log(bin.high_us), 0);
    pen.fillRect(left, top - 2, right - left - 1, bottom - top + 2);
  }
  say("latency-caption", `Median ${Math.round(p50_us)} µs, p99 ${Math.round(p99_us)} µs, worst ${Math.round(max_us)} µs.`);
}

function showState(word, reason) {
  say("state", word);
  say("reason", reason ?? "");
  element("state").className = word;
  document.body.classList.toggle("stale", word === "unreachable");
  document.title = `${word} · aoloop`;
}

function show(state) {
  const {recording, file, lost_rows: lostRows, problem} = state.recording;
  showState(state.state, state.reason);
  say("name", state.instrument + (state.simulated ? " (simulated)" : ""));
  say("controller", state.controller || "–");
  say("rate", `${Math.round(state.rate_hz)} of ${state.target_rate_hz} Hz`);
  say("frame", `${state.frame} (${state.missed_frames})`);
  say("residual", `${state.slopes_rms_px.toFixed(2)} px rms`);
  say("r0", state.r0_m ? `${(100 * state.r0_m).toFixed(1)} cm` : "–");
  say("trusted", `${Math.round(100 * state.share_trusted)} %`);
  say("recording", problem || (recording ? `${file.split("/").at(-1)}, ${lostRows} rows lost` : "off"));
  element("alarms").replaceChildren(...(state.alarms ?? []).toReversed().map(alarm => Object.assign(document.createElement("li"), {
    textContent: `${new Date(alarm.time).toISOString().slice(11, 19)} UTC, frame ${alarm.frame}: ${alarm.text}`,
  })));
  drawSensor(state);
  drawReference(state);
  drawMirror(state);
  drawHistory(state);
  drawLatency(state.latency);
}

async function poll() {
  try {
    const answer = await fetch("state", {signal: AbortSignal.timeout(5000)});
    if (!answer.ok) throw new Error(await answer.text());
    show(await answer.json());
  } catch (failure) {
    showState("unreachable", failure.message);
  }
  setTimeout(poll, PERIOD_MS);
}

poll();
