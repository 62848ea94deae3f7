"use strict";
// The array and its zones in 3-D.

function drawLayout(element, layout, numbered) {
  const { loudspeakers, zones, equator, walls, ground, arrows, viewpoint } = layout;
  const channels = loudspeakers.map((_, index) => String(index + 1));
  const trace = (points, more) => ({ type: "scatter3d", ...solid(points), hoverinfo: "skip", ...more });
  const wires = (lines, color, width, dash = "solid") =>
    trace(joined(lines), { mode: "lines", line: { color, width, dash } });
  const narrow = element.clientWidth < 600;
  const traces = [
    wires([equator], palette.grey, 1),
    wires([...walls, ...ground], palette.ground, 3),
    wires(layout.panels, palette.panel, 3),
    trace(loudspeakers, {
      mode: "markers+text", customdata: channels,
      text: channels.map((channel, index) => (numbered.includes(index) ? channel : "")),
      marker: { color: palette.speaker, size: narrow ? 2.5 : 4 },
      textfont: { color: INK, size: narrow ? 10 : 13 },
      hoverinfo: "all", hovertemplate: "Channel %{customdata}: %{x:.3f}, %{y:.3f}, %{z:.3f} m<extra></extra>",
    }),
    ...zones.map((zone) => {
      const color = zone.bright ? palette.bright : palette.dark;
      return zone.lines.length
        ? wires(zone.lines, color, 4, zone.bright ? "solid" : "dash")
        : trace(zone.points, { mode: "markers", marker: { color, size: 2.5 } });
    }),
    ...arrows.flatMap(([tail, tip]) => {
      const [u, v, w] = tip.map((end, index) => [0.4 * (end - tail[index])]);
      const colorscale = [[0, palette.quiet], [1, palette.quiet]];
      const head = { type: "cone", u, v, w, sizemode: "raw", anchor: "tail", colorscale, showscale: false };
      return [wires([[tail, tip]], palette.quiet, 6), trace([tip], head)];
    }),
  ];
  const label = (text, [x, y, z]) => ({
    text, x, y, z, showarrow: false, yanchor: "bottom", yshift: 4,
    bgcolor: "rgba(255, 255, 255, 0.75)", font: { size: narrow ? 11 : 13, weight: 600 },
  });
  const annotations = [
    ...zones.map((zone) => label(typed(zone.name), zone.centre)),
    ...arrows.map(([, tip]) => label("quiet", tip)),
  ];

  // Equal scales on all three axes, and a box that fills the picture.
  const everything = [
    ...loudspeakers, ...equator, ...[...arrows, ...walls, ...ground].flat(),
    ...zones.flatMap((zone) => [...zone.lines.flat(), ...zone.points]),
  ];
  const limits = [0, 1, 2].map((index) => column(everything, index)).map((v) => [Math.min(...v), Math.max(...v)]);
  const margin = 0.07 * Math.max(...limits.map(([low, high]) => high - low));
  const ranges = limits.map(([low, high]) => [low - margin, high + margin]);
  const sizes = ranges.map(([low, high]) => high - low);
  const [x, y, z] = sizes.map((size) => (size / Math.hypot(...sizes)) * (narrow ? 1.75 : 2.05));
  const along = (text, index) => ({
    title: { text }, range: ranges[index], gridcolor: "#cfd6de", zeroline: false, showspikes: false, tickangle: 0,
    nticks: 2 + Math.round(((narrow ? 3 : 6) * sizes[index]) / Math.max(...sizes)),
  });
  const [azimuth, elevation] = viewpoint.map((degrees) => (degrees * Math.PI) / 180);
  const eye = { x: Math.cos(azimuth), y: Math.sin(azimuth), z: Math.tan(elevation) };
  return draw(element, traces, {
    scene: {
      xaxis: along("x (m)", 0), yaxis: along("y (m)", 1), zaxis: along("z (m)", 2),
      aspectmode: "manual", aspectratio: { x, y, z },
      camera: { eye, projection: { type: "orthographic" } },
      annotations,
    },
    margin: { l: 0, r: 0, t: 0, b: 0 },
    dragmode: "turntable",
  });
}
