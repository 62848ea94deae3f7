"use strict";
// Line charts, and what all plots share. Colours come from the page's CSS variables.

const themed = (name) => getComputedStyle(document.body).getPropertyValue(name).trim();
// Plotly reads a subset of HTML in every label.
const typed = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const axis = (text, more) => ({
  title: { text, standoff: 6 }, gridcolor: themed("--line"), zeroline: false, automargin: true, ...more,
});

function draw(element, traces, layout) {
  const common = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: themed("--ink") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    margin: { l: 52, r: 14, t: 8, b: 42 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hoverlabel: { namelength: -1, bgcolor: themed("--wash") },
    showlegend: false,
    uirevision: "kept",
    // On a touch screen, dragging must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  const config = { responsive: true, displayModeBar: false, scrollZoom: false, typesetMath: false };
  return Plotly.react(element, traces, { ...common, ...layout }, config);
}

function drawChart(element, chart, layout = {}) {
  const traces = chart.series.map(({ label, x, y, colour, dash }) => ({
    x, y, name: typed(label), mode: "lines", line: { color: colour, dash, width: 2 },
    hovertemplate: "%{y:.1f} dB",
  }));
  const log = chart.ticks && { type: "log", tickvals: chart.ticks[0], ticktext: chart.ticks[1] };
  const shade = chart.shade && {
    type: "rect", x0: chart.shade[0], x1: chart.shade[1], y0: 0, y1: 1, yref: "paper",
    fillcolor: "rgba(0, 114, 178, 0.07)", line: { width: 0 }, layer: "below",
  };
  return draw(element, traces, {
    xaxis: axis(chart.x_label, { hoverformat: ".4~r", tickangle: 0, ...log }),
    yaxis: axis(chart.y_label, { range: [...chart.y_range] }),
    shapes: shade ? [shade] : [],
    showlegend: true,
    hovermode: "x unified",
    ...layout,
  });
}
