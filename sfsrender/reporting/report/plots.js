"use strict";
// The maps, the patterns and the filters' envelopes.

const { views, angles, palette } = JSON.parse(document.getElementById("data").textContent);
const GRID = themed("--line");
const INK = themed("--ink");
const SYMBOLS = { microphone: "x-thin-open", fault: "circle-open", reflection: "diamond-open" };

const column = (points, index) => points.map((point) => point[index]);
const plan = (points) => ({ x: column(points, 0), y: column(points, 1) });
const solid = (points) => ({ ...plan(points), z: column(points, 2) });
const joined = (lines) => lines.flatMap((line) => [...line, [null, null, null]]);

/** One frame of a packed array, as rows of decibels. A two-dimensional array is frame 0. */
function unpack(packed, frame) {
  packed.raw ??= atob(packed.bytes);
  const [height, width] = packed.shape.slice(-2);
  const value = (index) => packed.low + packed.step * packed.raw.charCodeAt(index);
  return Array.from({ length: height }, (_, row) =>
    Array.from({ length: width }, (_, place) => value((frame * height + row) * width + place)));
}

function heatmap(z, [zmin, zmax], more) {
  const colorscale = palette.ramp.map((colour, index, all) => [index / (all.length - 1), colour]);
  return { type: "heatmap", z, zmin, zmax, colorscale, showscale: false, ...more };
}

/** Labelled lines of equal level. They leave out the `silent` places outside a room. */
function contours({ x, y }, z, { low, high, step }, silent) {
  return {
    type: "contour", x, y, showscale: false, hoverinfo: "skip", connectgaps: false,
    z: z.map((row) => row.map((value) => (value > silent ? value : null))),
    line: { color: "rgba(255, 255, 255, 0.7)", width: 1, smoothing: 1.3 },
    contours: {
      coloring: "none", start: low, end: high, size: step,
      showlabels: true, labelfont: { color: "white", size: 10 },
    },
  };
}

function drawFilters(element, { level, times, depth }) {
  const z = unpack(level, 0);
  const hovertemplate = "Channel %{y}, %{x:.1f} ms: %{z:.0f} dB<extra></extra>";
  return draw(element, [heatmap(z, [-depth, 0], { x: times, y0: 1, dy: 1, hovertemplate })], {
    xaxis: axis("Time (ms)"),
    yaxis: axis("Channel", { dtick: Math.ceil(z.length / 8) }),
  });
}

function drawMap(element, space, maps, { level, layout }, frame) {
  const outline = (points, line) => ({
    ...plan(points), mode: "lines", line: { color: palette.overlay, ...line }, hoverinfo: "skip",
  });
  const label = (text, [x, y], more) => ({
    text, x, y, showarrow: false, font: { color: "white", size: 11 },
    bgcolor: "rgba(29, 39, 51, 0.6)", ...more,
  });
  const channelsAt = ([x, y]) => layout.loudspeakers
    .flatMap((other, index) => (other[0] === x && other[1] === y ? [index + 1] : [])).join(", ");
  const scale = space.scales[Math.min(frame, 1)];
  const z = unpack(level, frame).map((row) => row.map((value) => value + scale.offset));
  const traces = [
    heatmap(z, [scale.low, scale.high], {
      x: maps.x, y: maps.y, zsmooth: "best",
      hovertemplate: `%{x:.2f} m, %{y:.2f} m: %{z:.0f} ${scale.unit}<extra></extra>`,
    }),
    ...(scale.contours ? [contours(maps, z, scale, level.low + scale.offset)] : []),
    outline(layout.equator, { width: 1, dash: "dot" }),
    ...layout.walls.slice(0, 1).map((line) => outline(line, { width: 3, color: "white" })),
    outline(joined(layout.panels), { width: 2, color: palette.panel }),
    ...(maps === space.section ? layout.ground : []).map((area) =>
      ({ ...outline(area, { width: 0 }), fill: "toself", fillcolor: palette.ground })),
    ...layout.zones.flatMap((zone) => [
      outline(zone.lines[0] ?? [], { width: 2, dash: zone.bright ? "solid" : "4px,3px" }),
      { ...outline(zone.points), mode: "markers", marker: { color: palette.overlay, size: 4 } },
    ]),
    {
      ...plan(layout.loudspeakers), mode: "markers", text: layout.loudspeakers.map(channelsAt),
      marker: { color: "white", size: 6, line: { color: INK, width: 1 } },
      hovertemplate: "Channel %{text}<extra></extra>",
    },
    {
      ...plan(layout.marks.map((mark) => mark.position)), mode: "markers",
      text: layout.marks.map((mark) => typed(mark.text)), hovertemplate: "%{text}<extra></extra>",
      marker: {
        symbol: layout.marks.map((mark) => SYMBOLS[mark.kind]), size: 10, color: palette.mark,
        line: { color: palette.mark, width: 2 },
      },
    },
  ];
  const farEdge = (zone) => Math.max(...column(zone.lines[0] ?? zone.points, 1));
  const annotations = [
    ...layout.zones.map((zone) =>
      label(typed(zone.name), [zone.centre[0], farEdge(zone)], { yanchor: "bottom", yshift: 2 })),
    ...layout.marks.filter((mark) => mark.label).map((mark) =>
      label(typed(mark.label), mark.position, { yanchor: "top", yshift: -7 })),
    ...layout.arrows.flatMap(([tail, tip]) => [
      { x: tip[0], y: tip[1], ax: tail[0], ay: tail[1], axref: "x", ayref: "y", text: "",
        arrowcolor: palette.overlay, arrowhead: 2, arrowwidth: 2 },
      label("quiet", tip, { yanchor: "bottom", yshift: 8 }),
    ]),
  ];
  const along = (values) => ({
    range: [values[0], values.at(-1)], constrain: "domain", showgrid: false, ticks: "outside",
  });
  return draw(element, traces, {
    xaxis: axis(maps.labels[0], along(maps.x)),
    yaxis: axis(maps.labels[1], { ...along(maps.y), scaleanchor: "x" }),
    annotations,
  });
}

function drawPattern(element, space, cut, frame) {
  const traces = space.patterns.map(({ label, pattern, style: [color, dash] }) => ({
    type: "scatterpolar", mode: "lines", name: typed(label), theta: angles,
    r: unpack(pattern, frame)[cut], line: { color, dash, width: 2 },
    hovertemplate: "%{theta}: %{r:.1f} dB",
  }));
  const [low, high] = space.patternRange;
  return draw(element, traces, {
    polar: {
      bgcolor: "transparent",
      radialaxis: {
        range: [low, high], tick0: high, dtick: 10, gridcolor: GRID, showline: false, ticks: "",
        angle: 67.5, tickangle: 67.5, ticksuffix: " dB", tickfont: { size: 10 },
      },
      angularaxis: { gridcolor: GRID, linecolor: GRID, ticks: "" },
    },
    margin: { l: 40, r: 40, t: 30, b: 30 },
    legend: { orientation: "h", x: 0.5, xanchor: "center", y: -0.1, yanchor: "top" },
    showlegend: true,
    dragmode: false,
  });
}
