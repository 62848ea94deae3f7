"use strict";
// Draws each <article> when it is first shown, and connects its controls.

function drawView(article, view) {
  const all = (selector) => [...article.querySelectorAll(selector)];
  const drawn = [
    ...["heard", "band", "wide", "arrival"].flatMap((kind) =>
      all(`.chart.${kind}`).map((element, index) => drawChart(element, view[kind][index]))),
    ...all(".filters").map((element, index) => drawFilters(element, view.filters[index])),
  ];
  const { space } = view;
  if (!space) return drawn;

  const [heard, mean, tone] = all(".controls [type=radio]");
  const [slider] = all(".controls [type=range]");
  const showFrame = () => {
    const frame = tone.checked ? slider.valueAsNumber : Number(mean.checked);
    article.querySelector("output").textContent = space.frames[slider.valueAsNumber];
    slider.setAttribute("aria-valuetext", space.frames[slider.valueAsNumber]);
    for (const caption of all(".frame")) caption.textContent = space.frames[frame];
    all(".map-scale").forEach((legend, index) => (legend.hidden = index !== Math.min(frame, 1)));
    return [
      ...all(".map.plan").map((element, index) =>
        drawMap(element, space, space.plan, space.plan.panels[index], frame)),
      ...all(".pattern").map((element, cut) => drawPattern(element, space, cut, frame)),
    ];
  };
  for (const choice of [heard, mean, tone]) choice.addEventListener("change", showFrame);
  slider.addEventListener("input", () => {
    tone.checked = true;
    showFrame();
  });
  const sections = all(".map.section").map((element, index) =>
    drawMap(element, space, space.section, space.section.panels[index], 0));
  return [...drawn, ...showFrame(), ...sections];
}

const articles = [...document.querySelectorAll("article")];
const buttons = [...document.querySelectorAll("nav button")];

async function show(chosen) {
  articles.forEach((article, index) => {
    article.hidden = index !== chosen;
    buttons[index]?.setAttribute("aria-pressed", String(index === chosen));
  });
  // A browser allows only a few WebGL contexts, so only the visible layout keeps one.
  document.querySelectorAll(".layout").forEach((element) => Plotly.purge(element));
  const article = articles[chosen];
  const view = views[chosen];
  if (article.dataset.drawn) dispatchEvent(new Event("resize"));
  else await Promise.all(drawView(article, view));
  if (view.space) {
    const { plan, numbered } = view.space;
    await drawLayout(article.querySelector(".layout"), plan.panels[0].layout, numbered);
  }
  article.dataset.drawn = "yes";
}

buttons.forEach((button, index) => button.addEventListener("click", () => show(index)));
show(0);
