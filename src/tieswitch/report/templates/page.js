"use strict";
const byId = (id) => document.getElementById(id);
const { network, charts } = JSON.parse(byId("data").textContent);
const view = byId("view").elements;
// The buttons are named one by one, since Plotly's own set has one that uploads the chart.
const config = {
  displaylogo: false,
  showTips: false,
  typesetMath: false,
  doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};
let zoomedIn = false;

function drawNetwork(element, state, options) {
  // Plotly keeps the zoom in the layout that it is given, so each element reuses its own.
  const layout = element.layout ?? { ...structuredClone(network.layout), width: 950 };
  layout.legend2.title.text = network.keys[view.color.value];
  const traces = [...network.lines[view.color.value][state], ...network.data];
  return Plotly.react(element, zoomedIn && element.id === "network" ? traces.map(bolder) : traces, layout, options);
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
  const width = ({ xaxis }) => xaxis.range[1] - xaxis.range[0];
  const was = zoomedIn;
  zoomedIn = 3 * width(byId("network").layout) < width(network.layout);
  if (zoomedIn !== was) showView();
}

function showView() {
  byId("shown").textContent = `, ${view.state.value} switching`;
  return drawNetwork(byId("network"), view.state.value, { ...config, displayModeBar: true });
}

function showMark(number) {
  const [x, y] = network.marks[number];
  const around = (centre, [low, high]) => [-0.5, 0.5].map((side) => centre + side * network.closeUp * (high - low));
  const ring = { type: "circle", xsizemode: "pixel", ysizemode: "pixel", x0: -16, x1: 16, y0: -16, y1: 16 };
  const zoom = { "xaxis.range": around(x, network.layout.xaxis.range), "yaxis.range": around(y, network.layout.yaxis.range) };
  Plotly.relayout(byId("network"), {
    shapes: [{ ...ring, xanchor: x, yanchor: y, line: { color: "#1b2733", width: 2.5 } }],
    ...(network.closeUp < 1 ? zoom : {}),
  });
}

// Paper has no buttons, so it gets the other state too.
function drawOtherState() {
  if (!byId("other-state")) return;
  const state = view.state.value === "after" ? "before" : "after";
  byId("not-shown").textContent = `, ${state} switching`;
  drawNetwork(byId("other-state"), state, { ...config, staticPlot: true });
}

byId("view").addEventListener("change", showView);
byId("order")?.addEventListener("click", (event) => {
  const link = event.target.closest("[data-mark]");
  if (link) showMark(Number(link.dataset.mark));
});
window.addEventListener("beforeprint", drawOtherState);

Promise.all([
  showView().then((plot) => plot.on("plotly_relayout", noteZoom)),
  ...Object.entries(charts).map(([id, { data, layout }]) => Plotly.newPlot(id, data, { ...layout, width: 950 }, config)),
]).then(() => document.body.classList.add("drawn"));
