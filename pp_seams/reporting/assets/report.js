"use strict";

const SHOWN_ROWS = 200;
const LONG_TEXT = 60;
const collator = new Intl.Collator("en", { numeric: true });

// Users' text is only ever set as textContent, so it cannot become markup.
function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function dataOf(holder) {
  return JSON.parse(holder.querySelector("script").textContent);
}

function describe({ label, values, digits }) {
  if (digits === undefined) {
    const kind = values.some((text) => text.length > LONG_TEXT) ? "prose" : "";
    return { label, kind, texts: values, compare: (a, b) => collator.compare(values[a], values[b]) };
  }
  const format = new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  const texts = values.map((value) => (value === null ? "" : format.format(Number(value))));
  return { label, kind: "number", texts, compare: (a, b) => Number(values[a]) - Number(values[b]) || 0 };
}

function drawTable(holder) {
  const data = dataOf(holder);
  const columns = data.columns.map(describe);
  const order = columns[0].texts.map((_, row) => row);
  const search = add(holder, "input", {
    type: "search", placeholder: "Filter rows", ariaLabel: "Filter rows", hidden: order.length <= 12,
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
      for (const { kind, texts } of columns) add(line, "td", { className: kind, textContent: texts[row] });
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

// The buttons are listed, so that none that uploads a figure can appear.
const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]] };
const drawn = [...document.querySelectorAll(".figure")].map((holder) => {
  const { data, layout } = dataOf(holder);
  holder.style.height = `${layout.height}px`;
  return Plotly.newPlot(holder, data, layout, config);
});
Promise.all(drawn).then(() => document.body.classList.add("drawn"));
