"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { network, charts } = data;
const FULL_WIDTH = 950;
const PHONE_WIDTH = 620;
const view = byId("view").elements;
const stateWords = byId("view").querySelector("[data-before]")?.dataset; // none if there is one state
// The buttons are named one by one, since Plotly's own set has one that uploads the chart.
const config = {
  displaylogo: false,
  showTips: false,
  typesetMath: false,
  doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};
let zoomedIn = false;
// What the reader has chosen: traces to go under and over the network's, and labels.
let chosen = { under: [], over: [], labels: [] };
let width = windowWidth();

function windowWidth() {
  return Math.min(FULL_WIDTH, byId("network").parentElement.clientWidth);
}

// Below the full width, labels are the steps' numbers alone, and the legends need more lines.
function networkLayout(width) {
  const layout = { ...structuredClone(network.layout), width };
  if (width === FULL_WIDTH) return layout;
  const { margin, xaxis, yaxis } = layout;
  const plotHeight = layout.height - margin.t - margin.b;
  const plotWidth = FULL_WIDTH - margin.l - margin.r;
  const inKm = xaxis.visible !== false;
  if (!inKm) margin.l = margin.r = 8;
  if (width < PHONE_WIDTH) {
    margin.t += 50;
    margin.b += 30;
    layout.dragmode = false; // or a finger on the figure could not scroll the page
  }
  const height = yaxis.scaleanchor ? (plotHeight * (width - margin.l - margin.r)) / plotWidth : plotHeight;
  for (const legend of [layout.legend, layout.legend2]) {
    const edge = legend.y > 0.5 ? 1 : 0;
    legend.y = edge + ((legend.y - edge) * plotHeight) / height;
    legend.x = -(margin.l - 8) / (width - margin.l - margin.r);
  }
  return { ...layout, height: height + margin.t + margin.b };
}

function drawNetwork(element, state, width, options) {
  // Plotly keeps the zoom in the layout that it is given, so each element reuses its own.
  const layout = element.layout?.width === width ? element.layout : networkLayout(width);
  layout.legend2.title.text = network.keys[view.color.value];
  layout.annotations = structuredClone((width === FULL_WIDTH ? network.layout.annotations : network.shortLabels) ?? []);
  const lines = network.lines[view.color.value];
  let traces = [...(lines[state] ?? lines.after), ...network.data];
  if (element.id === "network") {
    traces = [...chosen.under, ...(zoomedIn ? traces.map(bolder) : traces), ...chosen.over];
    layout.annotations.push(...structuredClone(chosen.labels));
  }
  if (width < PHONE_WIDTH && !zoomedIn) traces = traces.map(finer);
  return Plotly.react(element, traces, layout, options);
}

// The branches of these marks, as if gone over with a highlighter.
function highlighted(marks) {
  const look = { mode: "lines", line: { color: "#ffd23f", width: 9 }, hoverinfo: "skip", showlegend: false };
  return marks.map((mark) => ({ ...look, x: network.courses[mark][0], y: network.courses[mark][1] }));
}

function finer(trace) {
  const copy = { ...trace };
  if (trace.line?.width && !trace.name) copy.line = { ...trace.line, width: 0.7 * trace.line.width };
  if (trace.marker) copy.marker = { ...trace.marker, size: 0.7 * trace.marker.size };
  return copy;
}

function drawChart([id, chart]) {
  const layout = { ...structuredClone(chart.layout), width };
  const { xaxis, yaxis } = layout;
  // The ticks of buses and of operations were chosen for the full width.
  const every = Math.ceil((FULL_WIDTH - 100) / (width - 100));
  if (id === "voltages" && xaxis.tickvals) {
    for (const key of ["tickvals", "ticktext"]) xaxis[key] = xaxis[key].filter((_, tick) => tick % every === 0);
  }
  if (xaxis.dtick && every > 1) xaxis.dtick *= 2;
  if (width < PHONE_WIDTH) {
    Object.assign(layout, { dragmode: false, height: layout.height + 40, margin: { ...layout.margin, l: 50, r: id === "feeders" ? 50 : 20 } });
    layout.legend.font = { size: 11 };
    if (xaxis.title?.text) xaxis.title.text = xaxis.title.text.replace(", ", ",<br>");
    // Beside the bars there is no room for long names, so they stand above them.
    if (yaxis.ticktext?.some((name) => name.length > 10)) {
      Object.assign(yaxis, { ticklabelposition: "inside", ticklabelshift: 24, autorange: false });
      yaxis.range = [yaxis.ticktext.length - 0.5, -0.8];
      Object.assign(layout, { bargap: 0.5, height: layout.height + 16 * yaxis.ticktext.length });
    }
  }
  return Plotly.react(id, chart.data, layout, { ...config, displayModeBar: width < PHONE_WIDTH ? false : "hover" });
}

function drawAt(newWidth) {
  if (newWidth === width) return;
  [width, zoomedIn] = [newWidth, false];
  showView();
  Object.entries(charts).forEach(drawChart);
}

// A large network is drawn finely so that it fits. Close up there is room.
function bolder(trace) {
  const copy = { ...trace };
  if (trace.opacity) copy.opacity = Math.max(trace.opacity, 0.6);
  if (trace.line?.width) copy.line = { ...trace.line, width: Math.max(trace.line.width, trace.opacity < 1 ? 1 : 2) };
  if (trace.name && trace.marker) copy.marker = { ...trace.marker, size: Math.max(trace.marker.size, 13) };
  return copy;
}

function noteZoom() {
  const span = ({ xaxis }) => xaxis.range[1] - xaxis.range[0];
  const was = zoomedIn;
  zoomedIn = 3 * span(byId("network").layout) < span(network.layout);
  if (zoomedIn !== was) showView();
}

function showView() {
  if (stateWords) byId("shown").textContent = `, ${stateWords[view.state.value]}`;
  return drawNetwork(byId("network"), view.state?.value ?? "after", width, { ...config, displayModeBar: true });
}

// The ranges that hold these points, with the drawing's proportions. None if the whole drawing is close enough.
function closeUpOf(xs, ys) {
  if (network.closeUp >= 1) return {};
  const axes = [["xaxis", xs], ["yaxis", ys]].map(([axis, values]) => {
    const [low, high] = [Math.min, Math.max].map((end) => values.reduce((one, other) => end(one, other)));
    const whole = network.layout[axis].range[1] - network.layout[axis].range[0];
    return { axis, centre: (low + high) / 2, whole, share: (high - low) / whole };
  });
  const share = Math.max((network.closeUp * width) / FULL_WIDTH, ...axes.map((each) => 1.6 * each.share));
  const range = ({ axis, centre, whole }) =>
    share < 1 ? [-0.5, 0.5].map((side) => centre + side * share * whole) : [...network.layout[axis].range];
  return Object.fromEntries(axes.map((each) => [`${each.axis}.range`, range(each)]));
}

function showMark(number, marksOfStep) {
  chosen = { under: highlighted(marksOfStep), over: [], labels: [] };
  showView();
  const [x, y] = network.marks[number];
  const ring = { type: "circle", xsizemode: "pixel", ysizemode: "pixel", x0: -16, x1: 16, y0: -16, y1: 16 };
  Plotly.relayout(byId("network"), {
    shapes: marksOfStep.map((mark) => {
      const [xanchor, yanchor] = network.marks[mark];
      return { ...ring, xanchor, yanchor, line: { color: "#1b2733", width: mark === number ? 2.5 : 1 } };
    }),
    ...closeUpOf([x], [y]),
  });
}

// Paper has no buttons, so it gets the other state too.
function drawOtherState() {
  if (!byId("other-state")) return;
  const state = view.state.value === "after" ? "before" : "after";
  byId("not-shown").textContent = `, ${stateWords[state]}`;
  drawNetwork(byId("other-state"), state, FULL_WIDTH, { ...config, staticPlot: true });
}

byId("view").addEventListener("change", showView);
byId("order")?.addEventListener("click", (event) => {
  const link = event.target.closest("[data-mark]");
  const markOf = (each) => Number(each.dataset.mark);
  if (link) showMark(markOf(link), [...link.closest("tr").querySelectorAll("[data-mark]")].map(markOf));
});
window.addEventListener("beforeprint", () => {
  drawAt(FULL_WIDTH);
  drawOtherState();
});
for (const event of ["resize", "afterprint"]) window.addEventListener(event, () => drawAt(windowWidth()));

Promise.all([
  showView().then((plot) => plot.on("plotly_relayout", noteZoom)),
  ...Object.entries(charts).map(drawChart),
]).then(() => document.body.classList.add("drawn"));
