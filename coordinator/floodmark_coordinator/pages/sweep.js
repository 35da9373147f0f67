// Drawing the plots that sweep/plots.py describes, with plotly.

const [INK, INVALID] = ["#1c2430", "#b3261e"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "triangle-down", "cross"];

function curveTraces(plot, { label, colour, points }, index) {
  const shift = plot.x.categories ? 0.12 * (index - (plot.curves.length - 1) / 2) : 0;
  const moved = (x) => (x === null ? null : x + shift);
  const at = (some) => ({ x: some.map(({ x }) => moved(x)), y: some.map(({ y }) => y.middle), cliponaxis: false });
  const ink = plot.curves.length === 1 ? INK : colour;
  const told = ({ value, y }) =>
    [label, value, `${number(y.middle)}, from ${y.seeds} of the seeds`, `spread: ${span([y.low, y.high])}`, `${plot.bound}: ${number(y.bound)}`]
      .filter(Boolean).map(literal).join("<br>");
  const absent = plot.legend.absent ? points.filter(({ y }) => y.middle === null) : [];
  return [
    {
      ...at(points),
      mode: (plot.joined ? "lines+markers" : "markers") + (plot.labelled ? "+text" : ""),
      line: { color: colour, width: 1.8 },
      marker: { symbol: SYMBOLS[index], size: 8, color: points.map(({ whole }) => (whole ? colour : "#fff")), line: { color: colour, width: 1.5 } },
      error_y: {
        array: points.map(({ y }) => y.high - y.middle),
        arrayminus: points.map(({ y }) => y.middle - y.low),
        color: colour, thickness: 1.2, width: 3,
      },
      text: points.map(({ value }) => literal(clipped(value, 20))),
      textposition: "bottom left",
      hovertext: points.map(told),
      hoverinfo: "text",
    },
    {
      x: points.map(({ bound_x }) => moved(bound_x)),
      y: points.map(({ y }) => y.bound),
      mode: plot.x.categories ? "markers" : "lines+markers",
      line: { color: ink, dash: "5px,4px", width: 1.4 },
      marker: { symbol: "line-ew", size: plot.x.categories ? 16 : 5, line: { color: ink, width: 1.4 } },
      hoverinfo: "skip",
    },
    { ...at(points.filter(({ invalid }) => invalid)), mode: "markers", marker: { symbol: "x-thin", size: 13, line: { color: INVALID, width: 2 } }, hoverinfo: "skip" },
    { ...at(absent), y: absent.map(() => 1), yaxis: "y2", mode: "markers", marker: { symbol: "line-ns", size: 10, line: { color: colour, width: 3 } }, hoverinfo: "skip" },
  ];
}

function axis({ label, logarithmic, ticks, categories }) {
  return {
    title: { text: literal(clipped(label, 40)), standoff: 8 },
    type: logarithmic ? "log" : "linear",
    automargin: true,
    zeroline: false,
    showline: true,
    linecolor: "#8792a1",
    gridcolor: "#eef1f4",
    exponentformat: "e",
    ...(ticks.length && { tickvals: ticks.map(([at]) => at), ticktext: ticks.map(([, text]) => literal(clipped(text, 18))) }),
    ...(categories && { range: [-0.5, ticks.length - 0.5] }),
  };
}

function legend({ curves, legend }) {
  const own = curves.length === 1 ? curves[0].colour : INK;
  const marks = { measured: ["●", own], bound: ["╌╌", INK], hollow: ["○", own], invalid: ["✕", INVALID], absent: ["❙", own] };
  const keys = [
    ...curves.filter(({ label }) => label).map(({ label, colour }, index) => ["●■◆▲▼✚"[index], colour, clipped(label, 80)]),
    ...Object.entries(legend).map(([name, text]) => [...marks[name], text]),
  ];
  return html("div", { class: "legend" }, ...keys.map(([mark, colour, text]) => html("span", {}, html("b", { style: `color: ${colour}` }, mark), ` ${text}`)));
}

const canvases = [...document.querySelectorAll(".panels")].flatMap((panels, index) =>
  data[index].map((plot) => {
    const canvas = html("div", { class: "plot tall", role: "img", "aria-label": `${plot.y.label} against ${plot.x.label}` });
    panels.append(html("div", {}, canvas, legend(plot)));
    return [canvas, plot];
  }),
);
// Only now do the panels have their widths.
for (const [canvas, plot] of canvases) {
  const flat = plot.curves.every(({ points }) => points.every(({ y }) => !y.high && !y.bound));
  const layout = {
    margin: { l: 58, r: 14, t: 14, b: 44 },
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    showlegend: false,
    hovermode: "closest",
    xaxis: axis(plot.x),
    yaxis: { ...axis(plot.y), ...(flat ? { range: [0, 1] } : { rangemode: "tozero" }) },
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
  };
  const traces = plot.curves.flatMap((curve, index) => curveTraces(plot, curve, index));
  Plotly.newPlot(canvas, traces, layout, { displayModeBar: false, responsive: true });
}
