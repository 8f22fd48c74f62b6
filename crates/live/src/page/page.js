// Draws the views that fcnet sends. Names come from the network, so they only ever become textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const percent = (share) => `${100 * share}%`;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// The words in the centre, and those below it.
function words({ stage, decision }) {
  switch (stage.kind) {
    case "waiting":
      return ["Calibration", `Make every electrode good, then start. It takes about ${stage.minutes} min.\n` +
        "While a word shows, imagine that movement.\nKeep still, and keep your eyes on the centre."];
    case "pause":
      return ["", `${stage.done} of ${stage.total}`];
    case "ready":
      return ["+", ""];
    case "cue":
      return [stage.class, ""];
    case "no-signal":
      return ["no signal", "The cues go on when it is back."];
    case "feedback":
      if (stage.cue !== null) return [stage.cue, `Decoded: ${decision.state}`];
      return decision ? [decision.state === "idle" ? "+" : decision.state, decision.reason ?? ""] : ["+", "Filling the first window"];
    case "message": {
      const [first, ...rest] = stage.text.split("\n");
      return [first, rest.join("\n")];
    }
    default:
      return ["", ""];
  }
}

function addBar(before, marks, after) {
  const track = element("div", "", "track");
  track.append(element("div", "", "fill"));
  for (const share of marks) {
    track.appendChild(element("div", "", "mark")).style.left = percent(share);
  }
  byId("bars").append(element("span", before), track, element("span", after));
}

function setFill(fill, from, to, isIssued) {
  Object.assign(fill.style, { left: percent(Math.min(from, to)), width: percent(Math.abs(to - from)) });
  fill.classList.toggle("issued", isIssued);
}

let barsDrawnFor = "";

// Two classes share one bar, which grows from the middle.
function drawBars({ classes, threshold, decision }) {
  const isPair = classes.length === 2;
  // Whatever the model's order, left belongs on the left.
  const sides = /right/i.test(classes[0]) || /left/i.test(classes[1]) ? [classes[1], classes[0]] : classes;
  if (barsDrawnFor !== JSON.stringify([classes, threshold])) {
    barsDrawnFor = JSON.stringify([classes, threshold]);
    byId("bars").replaceChildren();
    if (isPair) addBar(sides[0], [1 - threshold, threshold], sides[1]);
    else classes.forEach((name) => addBar(name, [threshold], ""));
  }
  const fills = byId("bars").querySelectorAll(".fill");
  const smoothed = decision?.smoothed;
  if (isPair) setFill(fills[0], 0.5, smoothed?.[sides[1]] ?? 0.5, classes.includes(decision?.state));
  else classes.forEach((name, at) => setFill(fills[at], 0, smoothed?.[name] ?? 0, decision?.state === name));
}

function drawElectrodes(electrodes) {
  const good = electrodes.filter(({ quality }) => quality === "good").length;
  byId("summary").textContent = `Electrodes: ${good} of ${electrodes.length} good`;
  byId("electrodes").replaceChildren(...electrodes.map(({ name, quality, microvolts }) => {
    const item = element("li", "", quality === "good" ? "good" : "");
    const size = microvolts === null ? "" : `, ${microvolts.toFixed(0)} µV`;
    item.append(element("b", name), element("span", quality + size));
    return item;
  }));
}

let latest = null;
let reportedCue = null;

function draw() {
  const view = latest;
  const { stage } = view;
  latest = null;
  byId("title").textContent = view.title;
  [byId("centre").textContent, byId("hint").textContent] = words(view);
  document.body.classList.toggle("trials", ["pause", "ready", "cue"].includes(stage.kind));
  byId("start").hidden = stage.kind !== "waiting";
  byId("bars").hidden = stage.kind !== "feedback";
  byId("quality").hidden = stage.kind === "message";
  if (stage.kind === "feedback") drawBars(view);
  drawElectrodes(view.electrodes);
  if (stage.kind === "cue" && stage.id !== reportedCue) {
    reportedCue = stage.id;
    // A task queued here runs once this frame has been painted.
    setTimeout(() => fetch(`drawn/${stage.id}/${Date.now()}`, { method: "POST" }));
  }
}

const views = new EventSource("views");
views.onmessage = ({ data }) => {
  if (latest === null) requestAnimationFrame(draw);
  latest = JSON.parse(data);
};
views.onerror = () => {
  reportedCue = null;
  // A last message stays, but a frozen bar must not pass for a live one.
  if (!byId("quality").hidden && latest?.stage.kind !== "message") {
    views.onmessage({ data: JSON.stringify({ title: "", electrodes: [], stage: { kind: "message", text: "fcnet has stopped" } }) });
  }
};
byId("start").onclick = () => fetch("start", { method: "POST" });
