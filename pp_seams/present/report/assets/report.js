"use strict";

const SHOWN_ROWS = 200;
const SHORT_TEXT = 20;
const LONG_TEXT = 60;
const NARROW = 520;
const MAP_WIDTH = 860;
const collator = new Intl.Collator("en", { numeric: true });

// Users' text is only ever set as textContent, so it cannot become markup.
function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function dataOf(holder) {
  return JSON.parse(holder.querySelector("script").textContent);
}

function describe({ label, values, digits, bar }, shaded) {
  if (digits === undefined) {
    const longest = Math.max(...values.map((text) => text.length));
    const kind = longest > LONG_TEXT ? "prose" : longest > SHORT_TEXT ? "phrase" : "";
    return { label, kind, texts: values, compare: (a, b) => collator.compare(values[a], values[b]) };
  }
  const format = new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  const texts = values.map((value) => (value === null ? "" : format.format(Number(value))));
  const most = Math.max(...(bar ? values : values.slice(0, shaded).map(Math.abs)));
  const share = (row) => Math.abs(values[row]) / most || 0;
  const shade = (row) => `rgb(${values[row] < 0 ? "230 159 0" : "0 114 178"} / ${0.35 * share(row)})`;
  // Only a positive amount has a bar, since one large loss would leave the others no length.
  const length = (row) => `linear-gradient(#a6cee4, #a6cee4) 0 0.25em / ${100 * share(row)}% 1.5em no-repeat`;
  const tint = (row) => (bar && values[row] > 0 ? length(row) : row < shaded ? shade(row) : "");
  return { label, kind: "number", texts, tint, compare: (a, b) => Number(values[a]) - Number(values[b]) || 0 };
}

function drawTable(holder) {
  const data = dataOf(holder);
  const columns = data.columns.map((column) => describe(column, data.shaded));
  const order = columns[0].texts.map((_, row) => row);
  const search = add(holder, "input", {
    type: "search", placeholder: "Filter rows", ariaLabel: "Filter rows", hidden: order.length <= (holder.closest(".part") ? 40 : 12),
  });
  const table = add(add(holder, "div", { className: "scroll" }), "table");
  const header = add(add(table, "thead"), "tr");
  const body = add(table, "tbody");
  const status = add(holder, "p");

  function fill() {
    const wanted = search.value.toLowerCase();
    const rows = order.filter((row) => columns.some(({ texts }) => texts[row].toLowerCase().includes(wanted)));
    body.replaceChildren();
    for (const row of rows.slice(0, SHOWN_ROWS)) {
      const line = add(body, "tr");
      for (const { kind, texts, tint } of columns) {
        const cell = add(line, "td", { className: kind, textContent: texts[row] });
        if (tint) cell.style.background = tint(row);
      }
    }
    const more = `Showing ${SHOWN_ROWS} of ${rows.length.toLocaleString("en")} rows: sort or filter for the rest. `;
    status.textContent = (rows.length > SHOWN_ROWS ? more : "") + data.note;
  }

  for (const { label, kind, texts, compare } of columns) {
    const cell = add(header, "th", { className: kind, scope: "col" });
    add(cell, "button", { textContent: label }).onclick = () => {
      const down = cell.ariaSort ? cell.ariaSort === "ascending" : kind === "number";
      for (const other of header.children) other.ariaSort = null;
      cell.ariaSort = down ? "descending" : "ascending";
      order.sort((a, b) => !texts[a] - !texts[b] || (down ? compare(b, a) : compare(a, b)));
      fill();
    };
  }
  search.oninput = fill;
  fill();
}

for (const holder of document.querySelectorAll(".table")) {
  const folded = holder.closest("details:not([open])");
  if (folded) folded.addEventListener("toggle", () => drawTable(holder), { once: true });
  else drawTable(holder);
}

// A map's labels were placed for a wide page. On a smaller one, only the areas keep theirs.
function shrinkMap(data, layout, scale) {
  layout.height = Math.max(layout.height * Math.sqrt(scale), 320);
  if (data.every(({ hovertext }) => !(hovertext?.length > 12))) return;
  layout.annotations = layout.annotations?.filter(({ text }) => text.startsWith("<b>"));
  for (const trace of data.filter(({ marker }) => marker?.size)) {
    trace.marker.size *= Math.max(scale, 0.6);
    if (scale < 0.6 && trace.mode === "markers+text") trace.mode = "markers";
    if (trace.textfont) trace.textfont.size = 9;
    const bar = trace.marker.colorbar;
    if (bar) Object.assign(bar, { orientation: "h", y: 0, yanchor: "top", title: { ...bar.title, side: "bottom" } });
  }
}

// plotly does not wrap an axis's title, and gives long labels all the room that they ask for.
function fit(data, layout, width) {
  layout.width = width;
  if (width < MAP_WIDTH && layout.yaxis?.scaleanchor) shrinkMap(data, layout, width / MAP_WIDTH);
  if (width < MAP_WIDTH && layout.xaxis) layout.xaxis.nticks ??= 6;
  if (width >= NARROW) return;
  if (data[0]?.textposition === "outside" && layout.xaxis.range) {
    const [low, high] = layout.xaxis.range;
    layout.xaxis.range = [low && low - 0.25 * (high - low), high + 0.25 * (high - low)];
  }
  if (layout.showlegend) {
    layout.height += 50;
    for (const trace of data) if (trace.mode === "markers+text" && trace.x.length === 1) trace.mode = "markers";
  }
  layout.font = { size: 11 };
  layout.margin = { ...layout.margin, l: 4, r: 8 };
  for (const [key, axis] of Object.entries(layout)) {
    if (/^[xy]axis/.test(key)) Object.assign(axis, { exponentformat: "B", minexponent: 6 });
    if (key.startsWith("xaxis") && axis.title?.text) {
      const long = axis.title.text.length > 34 || axis.domain;
      axis.title = { ...axis.title, font: { size: 11 }, text: long ? axis.title.text.replace(/, (?=the)| (?=\()/g, "<br>") : axis.title.text };
      axis.nticks = 4;
    }
    if (key.startsWith("yaxis") && axis.ticktext) {
      axis.ticktext = axis.ticktext.map((text) => String(text).replace(/(.{12,}?) (?=.{4})/, "$1<br>"));
    }
  }
}

// The buttons are listed, so that none that uploads a figure can appear.
const config = { displaylogo: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]] };
const figures = [...document.querySelectorAll(".figure")].map((holder) => ({ holder, given: dataOf(holder) }));

function drawFigures() {
  const changed = figures.filter(({ holder, width }) => holder.clientWidth !== width);
  return Promise.all(changed.map((figure) => {
    const { data, layout } = structuredClone(figure.given);
    figure.width = figure.holder.clientWidth;
    fit(data, layout, figure.width);
    figure.holder.style.height = `${layout.height}px`;
    return Plotly.newPlot(figure.holder, data, layout, config);
  }));
}

for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(event, () => {
    document.body.classList.toggle("printing", printing);
    // Paper does not scroll, so a table that is too wide is scaled down.
    for (const table of document.querySelectorAll("table")) {
      table.style.zoom = printing ? Math.min(1, table.parentNode.clientWidth / table.offsetWidth) : "";
    }
    drawFigures();
  });
}
let resizing;
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(drawFigures, 150);
});
drawFigures().then(() => document.body.classList.add("drawn"));
