// The list of pipes, its filters, a pipe's facts, and what the map shows of them.
// Users' text reaches the page only as text nodes, never as markup.

const PAGE_ROWS = 15, MOST_PRINTED = 500;
const data = JSON.parse(document.getElementById("pipes").textContent);
const find = selector => document.querySelector(`.explorer ${selector}`);
const isBlank = field => field.values.every(value => value === null || field.words?.[value] === "");
const listed = data.fields.filter(field => field.listed && !isBlank(field));
const coloured = data.groupings.filter(grouping => grouping.colours.length);
const allRows = [...Array(data.rows).keys()];
const state = { order: allRows, shown: allRows, first: 0, sortedBy: null, descending: false, row: null };
const map = data.map && new PipeMap(find("canvas"), data.map, row => select(row));
const searched = listed.filter(field => field.words);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const count = number => number.toLocaleString("en");

function text(field, row) {
  const value = field.values[row];
  if (value === null) return "";
  if (field.words) return field.words[value];
  if (field.style === "ordinal") return String(value);
  if (field.style !== "percent") {
    return value.toLocaleString("en", { minimumFractionDigits: field.digits, maximumFractionDigits: field.digits });
  }
  if (value > 0 && value < 1e-5) return "<0.001%";
  if (value > 0.99 && value < 1) return ">99%";
  return value.toLocaleString("en", { style: "percent", maximumSignificantDigits: 2 });
}

function sortBy(field) {
  // Figures start with the greatest, and text, years and ranks with the first.
  const first = !field.words && field.style !== "ordinal";
  state.descending = state.sortedBy === field ? !state.descending : first;
  state.sortedBy = field;
  const { compare } = new Intl.Collator("en", { numeric: true });
  const { values, words } = field, sign = state.descending ? -1 : 1;
  state.order = [...allRows].sort((one, other) => {
    const [a, b] = [values[one], values[other]];
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (words ? compare(words[a], words[b]) : a - b);
  });
  filter();
}

function filter() {
  const sought = find("input").value.trim().toLowerCase();
  const searches = searched.map(field => {
    const found = field.words.map(word => word.toLowerCase().includes(sought));
    return row => found[field.values[row]];
  });
  const chosen = data.groupings.filter(grouping => grouping.menu.value !== "");
  state.shown = state.order.filter(row =>
    chosen.every(({ index, menu }) => index[row] === Number(menu.value)) &&
    (!sought || searches.some(matches => matches(row))));
  state.filters = chosen.map(({ label, names, menu }) => `${label}: ${names[menu.value]}`);
  if (sought) state.filters.push(`Search: ${sought}`);
  state.first = 0;
  showRows();
  showTotals();
  if (map) colourMap();
}

function showRows(first = state.first, rows = PAGE_ROWS, among = state.shown) {
  const page = among.slice(first, first + rows), total = state.shown.length;
  find("tbody").replaceChildren(...page.map(row => {
    const cells = listed.map((field, column) => element(
      "td", { className: field.style === "sentence" ? "label sentence" : field.words ? "label" : "" },
      column ? text(field, row) : element("button", {}, text(field, row))));
    const className = row === state.row ? "selected" : "";
    return element("tr", { className, onclick: event => select(row, event) }, ...cells);
  }));
  for (const field of listed) {
    const direction = state.descending ? "descending" : "ascending";
    field.heading.ariaSort = field === state.sortedBy ? direction : "none";
  }
  const which = total ? `${count(first + 1)} to ${count(first + page.length)} of ${count(total)}` : "No";
  const filters = state.filters.length ? ` (${state.filters.join("; ")})` : "";
  find(".count").textContent = `${which} ${data.nouns[total === 1 ? 0 : 1]}${filters}`;
  find(".previous").disabled = first === 0;
  find(".next").disabled = first + rows >= total;
}

function showTotals() {
  if (!listed.some(field => field.summed)) return;
  const sum = field => Math.round(state.shown.reduce((sum, row) => sum + field.values[row], 0));
  const label = `All ${count(state.shown.length)}`;
  find("tfoot").replaceChildren(element("tr", { className: "stressed" }, ...listed.map((field, column) =>
    element("td", { className: column ? "" : "label" }, field.summed ? count(sum(field)) : column ? "" : label))));
}

function colourMap() {
  const { names, colours, index } = coloured[find(".colouring").value];
  const shown = new Set(state.shown), rest = { colour: "#e4e8ec", width: 1, parts: [] };
  const layers = colours.map(colour => ({ colour, width: colour === data.quiet ? 1 : 2.2, parts: [] }));
  map.rows.forEach((row, part) => (shown.has(row) ? layers[index[row]] : rest).parts.push(part));
  map.show([rest, ...layers]);

  const totals = names.map(() => 0);
  for (const row of state.shown) totals[index[row]]++;
  find(".legend").replaceChildren(...names.flatMap((name, at) => {
    const swatch = element("i", {});
    swatch.style.borderColor = colours[at];
    return totals[at] ? [element("li", {}, swatch, `${name} (${count(totals[at])})`)] : [];
  }));
}

// `click` is given if the row was chosen in the list.
function select(row, click) {
  state.row = row;
  const [name, ...others] = data.fields;
  const facts = others.filter(field => row !== null && text(field, row)).map(field =>
    element("div", {}, element("dt", {}, field.label), element("dd", {}, text(field, row))));
  find(".facts h3").textContent = row === null ? "" : `${name.label} ${text(name, row)}`;
  find(".facts dl").replaceChildren(...facts);
  find(".facts").classList.toggle("empty", row === null);
  find(".facts").scrollTop = 0;
  for (const [at, line] of [...find("tbody").rows].entries()) {
    line.classList.toggle("selected", state.shown[state.first + at] === row);
  }
  // The list stays where it is, so facts that are out of sight float clear of the clicked row.
  const { top, bottom } = find(".slot").getBoundingClientRect();
  find(".facts").classList.toggle("floating", Boolean(click) && (top < 0 || bottom > innerHeight));
  find(".facts").classList.toggle("low", click?.currentTarget.getBoundingClientRect().top < innerHeight / 2);
  if (map) map.select(row, Boolean(click));
}

function turnPage(pages) {
  state.first += pages * PAGE_ROWS;
  showRows();
}

for (const grouping of data.groupings) {
  const options = [...new Set(grouping.index)].sort((a, b) => a - b)
    .map(at => element("option", { value: at }, grouping.names[at] || "unknown"));
  // Without `autocomplete: "off"`, Back fills in the controls again and tells no one.
  grouping.menu = element("select", { onchange: filter, autocomplete: "off" }, element("option", { value: "" }, "all"), ...options);
  if (options.length > 1) find(".filters").append(element("label", {}, grouping.label, grouping.menu));
}
for (const field of listed) {
  const button = element("button", { onclick: () => sortBy(field) }, field.label);
  field.heading = element("th", { scope: "col", className: field.words ? "label" : "" }, button);
  find("thead tr").append(field.heading);
}
if (map) {
  find(".colouring").append(...coloured.map(({ label }, at) => element("option", { value: at }, label)));
  const telling = coloured.findIndex(({ index }) => index.some(at => at !== index[0]));
  find(".colouring").value = Math.max(telling, 0);
  find(".colouring").onchange = colourMap;
}
find("input").oninput = filter;
find(".facts button").onclick = () => select(null);
find(".previous").onclick = () => turnPage(-1);
find(".next").onclick = () => turnPage(1);

// Paper has no next page to turn to: it gets all that the reader filtered for, or else the jobs.
addEventListener("beforeprint", () => {
  if (state.filters.length) return showRows(0, MOST_PRINTED);
  const wanted = Math.min(Math.max(data.printed, PAGE_ROWS), MOST_PRINTED);
  showRows(0, wanted, state.shown.filter(row => row < wanted));
});
addEventListener("afterprint", () => showRows());
filter();
