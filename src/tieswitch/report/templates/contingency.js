// The table of outages, a few rows at a time, and the plan of the chosen one. Names only ever become text nodes.
const { outages, switches, pieces, verdicts, looks } = data;
const ROWS = 15;
const REACH_PX = 20; // how far from a section a click still chooses it
const LABEL_PX = 46;
const titles = [...byId("outages").tHead.rows[0].cells].map((cell) => cell.textContent);
let listed = [...outages.keys()];
let firstRow = 0;
let chosenOutage = null;

function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

function verdictOf(outage) {
  const [name, color] = verdicts[outage.verdict];
  const swatch = make("span", "swatch");
  swatch.style.background = color;
  return make("span", "", swatch, name);
}

function showRows() {
  const rows = listed.slice(firstRow, firstRow + ROWS).map((number) => {
    const outage = outages[number];
    const link = Object.assign(make("a", "", make("bdi", "", outage.title)), { href: "#network" });
    const cells = [link, verdictOf(outage), ...outage.figures].map((content, column) => {
      const cell = make("td", column > 1 ? "number" : "", content);
      cell.dataset.title = titles[column];
      return cell;
    });
    const row = make("tr", number === chosenOutage ? "chosen" : "", ...cells);
    row.dataset.outage = number;
    return row;
  });
  byId("outages").tBodies[0].replaceChildren(...rows);
  const [from, to, all] = [firstRow + 1, firstRow + rows.length, listed.length].map((each) => each.toLocaleString("en"));
  byId("listed").textContent = rows.length ? `${from} to ${to} of ${all}` : "No outage matches";
  byId("previous").disabled = firstRow === 0;
  byId("next").disabled = firstRow + ROWS >= listed.length;
}

function filterRows() {
  const [words, only] = [byId("search").value.trim().toLowerCase(), byId("only").value];
  listed = [...outages.keys()].filter((number) => {
    const { title, also = "", verdict } = outages[number];
    return (!only || verdict === only) && `${title} ${also}`.toLowerCase().includes(words);
  });
  firstRow = 0;
  showRows();
}

function showPlan(outage, moves, isDrawn) {
  const [tripped, lost] = outage.figures;
  const limit = outage.limit ? ` The first limit in the way is ${outage.limit}.` : "";
  const plan = moves.length ? "After isolation, and not in switching order:" : "Nothing is switched after isolation.";
  const flags = [...(outage.notes ?? []), ...(isDrawn ? [] : ["not all of this is in the simplified drawing"])];
  byId("plan").replaceChildren(
    make("h3", "", "Fault on ", make("bdi", "", outage.title)),
    make("p", "", verdictOf(outage), `: ${tripped} kW trip, and ${lost} kW stay off.${limit} ${plan}`),
    ...moves.map(({ verb, name, place }) =>
      make("p", verb, make("span", "verb", verb === "close" ? "● Close " : "✖ Open ", make("bdi", "", name)), " ", make("bdi", "aside", place)),
    ),
    ...flags.flatMap((flag) => [make("span", "flag", flag), " "]),
    make("small", "", "For the isolation and the order, run restore on this state with the same options and ", make("code", "", outage.fault + data.budget)),
  );
  byId("plan").hidden = false;
}

// Each label points away from the middle of the plan, and turns further where another is in the way.
function planLabels(marks) {
  const { xaxis, yaxis } = byId("network")._fullLayout;
  const spots = marks.map(({ spot }) => [xaxis.c2p(spot[0]), yaxis.c2p(spot[1])]);
  const middle = [0, 1].map((side) => spots.reduce((sum, spot) => sum + spot[side], 0) / spots.length);
  const taken = spots.map(([x, y]) => [x, y, 10]);
  return marks.map(({ spot, text, color }, number) => {
    const [x, y] = spots[number];
    const half = 3.6 * Math.min(text.length, 28) + 4;
    const away = Math.atan2(y - middle[1] - 1, x - middle[0]);
    const offsets = [...Array(24).keys()].map((turn) => {
      const [angle, reach] = [away + (turn * Math.PI) / 4, LABEL_PX * (1 + Math.floor(turn / 8) / 2)];
      return [(reach + half / 2) * Math.cos(angle), reach * Math.sin(angle)];
    });
    const isFree = ([dx, dy]) =>
      x + dx > half && x + dx < xaxis._length - half && y + dy > 10 && y + dy < yaxis._length - 10 &&
      taken.every((box) => Math.abs(box[0] - x - dx) > box[2] + half || Math.abs(box[1] - y - dy) > 24);
    const [ax, ay] = offsets.find(isFree) ?? offsets[0];
    taken.push([x + ax, y + ay, half]);
    const look = { bgcolor: "white", bordercolor: color, borderpad: 2, font: { size: 12 }, standoff: 7 };
    return { x: spot[0], y: spot[1], ax, ay, text, arrowhead: 0, arrowwidth: 1, arrowcolor: color, ...look };
  });
}

async function showOutage(number, zoom) {
  const outage = outages[number];
  const moves = ["close", "open"].flatMap((verb) => (outage[verb] ?? []).map((each) => ({ verb, ...switches[each] })));
  const own = pieces.filter((piece) => piece[0] === number);
  const drawn = moves.filter((move) => move.spot);
  chosenOutage = number;
  showPlan(outage, moves, own.length > 0 && drawn.length === moves.length);
  showRows();

  const [xs, ys] = [0, 1].map((side) => [...own.flatMap((piece) => piece[side + 1]), ...drawn.map((move) => move.spot[side])]);
  const { xaxis, yaxis } = byId("network")._fullLayout;
  const inView = (values, { range }) => values.every((value) => range[0] <= value && value <= range[1]);
  const isVisible = inView(xs, xaxis) && inView(ys, yaxis);
  if (xs.length && (zoom || !isVisible)) {
    const whole = { "xaxis.range": [...network.layout.xaxis.range], "yaxis.range": [...network.layout.yaxis.range] };
    await Plotly.relayout(byId("network"), { ...whole, ...closeUpOf(xs, ys) });
  }

  const [x, y] = [1, 2].map((side) => own.flatMap((piece) => [...piece[side], null]));
  const band = { line: { color: looks.fault, width: 16 }, marker: { color: looks.fault, size: 16 } };
  const quiet = { hoverinfo: "skip", showlegend: false };
  const marks = drawn.map(({ verb, spot, label }) => ({ spot, text: `${verb} ${label}`, color: looks[verb][1] }));
  const longest = own.findLast((piece) => piece[1].length > 1) ?? own[0];
  const middle = (values) => (values.length > 3 ? values[values.length >> 1] : (values.at(-2) ?? values[0]) / 2 + values.at(-1) / 2);
  if (longest) marks.unshift({ spot: [middle(longest[1]), middle(longest[2])], text: "<b>Fault</b>", color: "#a50f2d" });
  chosen = {
    under: [
      { mode: "lines+markers", x, y, ...band, ...quiet },
      // A section may be shorter than the mark of its source.
      ...(longest ? [{ mode: "markers", x: [marks[0].spot[0]], y: [marks[0].spot[1]], marker: { ...band.marker, size: 28 }, ...quiet }] : []),
    ],
    over: ["close", "open"].map((verb) => {
      const [x, y] = [0, 1].map((side) => drawn.filter((move) => move.verb === verb).map((move) => move.spot[side]));
      const marker = { symbol: looks[verb][0], color: looks[verb][1], size: 16, line: { color: "white", width: 1.5 } };
      return { mode: "markers", name: `Switch to ${verb}`, x, y, marker, ...quiet };
    }),
    labels: planLabels(marks),
  };
  await showView();
}

// By the distance to the lines themselves, since Plotly only reports clicks near points.
function outageAt(event) {
  const { xaxis, yaxis } = byId("network")._fullLayout;
  const corner = byId("network").getBoundingClientRect();
  const [px, py] = [event.clientX - corner.x - xaxis._offset, event.clientY - corner.y - yaxis._offset];
  let [nearest, least] = [null, REACH_PX];
  for (const [outage, xs, ys] of pieces) {
    for (let at = 0; at < xs.length; at++) {
      const next = Math.min(at + 1, xs.length - 1);
      const [x, y] = [xaxis.c2p(xs[at]), yaxis.c2p(ys[at])];
      const [dx, dy] = [xaxis.c2p(xs[next]) - x, yaxis.c2p(ys[next]) - y];
      const along = Math.max(0, Math.min(1, ((px - x) * dx + (py - y) * dy) / (dx * dx + dy * dy || 1)));
      const distance = Math.hypot(x + along * dx - px, y + along * dy - py);
      if (distance < least) [nearest, least] = [outage, distance];
    }
  }
  return nearest;
}

byId("network").addEventListener("click", (event) => {
  const number = event.target.closest(".nsewdrag") ? outageAt(event) : null;
  if (number !== null && number !== chosenOutage) showOutage(number, false);
});
byId("outages").addEventListener("click", (event) => {
  const row = event.target.closest("[data-outage]");
  if (!row) return;
  event.preventDefault();
  showOutage(Number(row.dataset.outage), true);
  byId("network").scrollIntoView();
});
for (const id of ["search", "only"]) byId(id).addEventListener("input", filterRows);
for (const [id, step] of [["previous", -ROWS], ["next", ROWS]]) {
  byId(id).addEventListener("click", () => {
    firstRow += step;
    showRows();
  });
}
showRows();
