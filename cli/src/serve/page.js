// @ts-check
// The URL's fragment says what is shown, so history and bookmarks work. Results are read as TSV or
// N-Triples, which have a row a line: reading can stop after any row, and that ends the query.

const MOST_ROWS = 1000;
const FIRST_QUERY = "SELECT ?s ?p ?o WHERE {\n  ?s ?p ?o\n}\nLIMIT 100";
const XSD = "http://www.w3.org/2001/XMLSchema#";
const IRI = /^<[^\0- <>"{}|^`\\]*>$/;

/** @typedef {{ columns: string[], rows: string[][], cut: boolean }} Table Cells are in Turtle. */
/**
 * @typedef {object} GraphList
 * @property {number} defaultSize
 * @property {number} matching
 * @property {{ name: string, size: number }[]} graphs
 * @property {Record<string, string>} prefixes
 */

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const box = /** @type {HTMLTextAreaElement} */ (byId("query"));
const filter = /** @type {HTMLInputElement} */ (byId("filter"));

/** @type {[string, string][]} Names and namespaces, the longest namespace first. */
let prefixes = [];
let showing = new AbortController();
let listing = new AbortController();
let graphsListed = 0;

/**
 * Strings become text nodes, and nothing here ever parses HTML.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {...(Node | string)} children
 */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** @param {...(Node | string)} children */
const note = (...children) => element("span", { className: "note" }, ...children);
/** @param {Record<string, string>} view */
const fragment = (view) => `#${new URLSearchParams(view)}`;
/** @param {number} count @param {string} noun */
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
/** @param {unknown} error */
const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @param {string} url @param {RequestInit} options */
async function request(url, options) {
  const response = await fetch(url, options);
  if (!response.ok) throw new Error((await response.text()).trim() || response.statusText);
  return response;
}

/** @param {Response} response @param {number} most */
async function readLines(response, most) {
  /** @type {string[]} */
  let lines = [];
  let rest = "";
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  while (reader && lines.length < most) {
    const { done, value } = await reader.read().catch(() => {
      throw new Error("The answer was cut short. The server's log says why.");
    });
    if (done) return rest ? [...lines, rest] : lines;
    lines = lines.concat((rest + value).split("\n"));
    rest = lines.pop() ?? "";
  }
  await reader?.cancel();
  return lines;
}

/**
 * @param {string} query @param {AbortSignal} signal
 * @param {string[]} warnings Gets those of the query.
 * @returns {Promise<Table | boolean>}
 */
async function ask(query, signal, warnings = []) {
  const headers = {
    "Content-Type": "application/sparql-query",
    Accept: "text/tab-separated-values, application/n-triples",
  };
  const response = await request("query", { method: "POST", headers, body: query, signal });
  // Each is a JSON string, and the browser puts commas between them.
  warnings.push(...JSON.parse(`[${response.headers.get("SPARQL-Warning") ?? ""}]`));
  const lines = await readLines(response, MOST_ROWS + 2);
  /** @param {string[]} columns @param {(line: string) => string[]} split */
  const table = (columns, split) => ({
    columns,
    rows: lines.slice(0, MOST_ROWS).map(split),
    cut: lines.length > MOST_ROWS,
  });
  if (response.headers.get("Content-Type") === "application/n-triples") {
    const split = (/** @type {string} */ line) => /^([^ ]+) ([^ ]+) (.*) \.$/s.exec(line)?.slice(1);
    return table(["subject", "predicate", "object"], (line) => split(line) ?? [line]);
  }
  const header = lines.shift() ?? "";
  if (header === "true" || header === "false") return header === "true";
  return table(header.split("\t"), (line) => line.split("\t"));
}

/** @param {string} iri */
function shortened(iri) {
  const found = prefixes.find(
    ([, namespace]) => iri.startsWith(namespace) && !/[/#?]/.test(iri.slice(namespace.length)),
  );
  return found ? `${found[0]}:${iri.slice(found[1].length)}` : `<${iri}>`;
}

/** @param {string} text */
function unescaped(text) {
  /** @type {Record<string, string>} */
  const letters = { t: "\t", n: "\n", r: "\r", '"': '"', "'": "'", "\\": "\\" };
  // Escapes of other control characters stay, since those would not be seen.
  return text.replace(/\\(.)/g, (escape, letter) => letters[letter] ?? escape);
}

/** @param {string} term @returns {(Node | string)[]} */
function termNodes(term) {
  if (term.startsWith("<")) {
    const iri = term.slice(1, -1);
    return [element("a", { href: fragment({ resource: iri }), title: iri }, shortened(iri))];
  }
  if (!term.startsWith('"')) return [term.startsWith("_:") ? note(term) : term];
  const end = term.lastIndexOf('"');
  const suffix = term.slice(end + 1);
  const datatype = suffix.startsWith("^^") ? suffix.slice(3, -1) : undefined;
  const shown = datatype === `${XSD}string` ? "" : datatype ? `^^${shortened(datatype)}` : suffix;
  return [note('"'), element("bdi", {}, unescaped(term.slice(1, end))), note(`"${shown}`)];
}

/** @param {Table | boolean} answer */
function answerNodes(answer) {
  if (typeof answer === "boolean") return [element("h2", {}, String(answer))];
  const { columns, rows, cut } = answer;
  const count = element("p", {}, note((cut ? "The first " : "") + counted(rows.length, "row")));
  if (rows.length === 0) return [count];
  const head = element("tr", {}, ...columns.map((name) => element("th", {}, name)));
  const body = rows.map((row) =>
    element("tr", {}, ...row.map((term) => element("td", {}, ...termNodes(term)))),
  );
  const table = element("table", {}, element("thead", {}, head), element("tbody", {}, ...body));
  return [count, element("div", { className: "table" }, table)];
}

/** @param {string} iri @param {AbortSignal} signal */
async function resourceNodes(iri, signal) {
  const term = `<${iri}>`;
  // It comes from the URL, and is about to be part of a query.
  if (!IRI.test(term)) throw new Error(`${term} is not an IRI.`);
  /** @param {string} columns @param {string} pattern */
  const anywhere = (columns, pattern) => {
    const where = `{ ${pattern} } UNION { GRAPH ?graph { ${pattern} } }`;
    return ask(`SELECT ${columns} ?graph { ${where} } LIMIT ${MOST_ROWS + 1}`, signal);
  };
  const [outgoing, incoming] = await Promise.all([
    anywhere("?predicate ?object", `${term} ?predicate ?object`),
    anywhere("?subject ?predicate", `?subject ?predicate ${term}`),
  ]);
  return [
    element("h2", {}, shortened(iri)),
    note(iri),
    element("h3", {}, "Outgoing"),
    ...answerNodes(outgoing),
    element("h3", {}, "Incoming"),
    ...answerNodes(incoming),
  ];
}

/**
 * Shows the line that a message names with a mark under the place, and puts the cursor there.
 * @param {string} message @param {string | null} query
 */
function errorNode(message, query) {
  const place = /^line (\d+), column (\d+)/.exec(message);
  if (place && query !== null) {
    const lines = query.split("\n");
    const line = [...(lines[Number(place[1]) - 1] ?? "").replaceAll("\t", " ")];
    const column = Math.min(Number(place[2]) - 1, line.length);
    const from = Math.max(0, column - 50);
    message += `\n\n${line.slice(from, column + 30).join("")}\n${" ".repeat(column - from)}^`;
    const before = [...lines.slice(0, Number(place[1]) - 1), line.slice(0, column).join("")];
    const offset = before.join("\n").length;
    box.focus();
    box.setSelectionRange(offset, offset + 1);
  }
  return element("pre", { className: "error", role: "alert" }, message);
}

/** @param {string} message */
const warningNode = (message) =>
  element("p", { className: "warning", role: "status" }, `Warning: ${message}`);

/** Saves all of a query's results: a table as a workbook, triples as Turtle. @param {string} query */
async function download(query) {
  const headers = {
    "Content-Type": "application/sparql-query",
    Accept: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet, text/turtle",
  };
  try {
    const file = await (await request("query", { method: "POST", headers, body: query })).blob();
    const href = URL.createObjectURL(file);
    const name = file.type.startsWith("text/turtle") ? "results.ttl" : "results.xlsx";
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    byId("results").prepend(errorNode(`The download failed: ${messageOf(error)}`, null));
  }
}

/** Shows what the URL's fragment says. */
async function show() {
  showing.abort();
  const mine = (showing = new AbortController());
  const view = new URLSearchParams(location.hash.slice(1));
  const [query, resource] = [view.get("query"), view.get("resource")];
  if (resource === null) box.value = query ?? FIRST_QUERY;
  document.title = resource === null ? "rdfshelf" : `${shortened(resource)} · rdfshelf`;
  byId("results").replaceChildren();
  byId("status").textContent = "Running…";
  byId("stop").hidden = false;
  const began = performance.now();
  /** @type {Node[]} */
  let nodes = [];
  /** @type {string[]} */
  const warnings = [];
  try {
    if (resource !== null) nodes = await resourceNodes(resource, mine.signal);
    else if (query !== null) nodes = answerNodes(await ask(query, mine.signal, warnings));
  } catch (error) {
    if (mine !== showing) return;
    nodes = [mine.signal.aborted ? note("Stopped.") : errorNode(messageOf(error), query)];
  }
  if (mine !== showing) return;
  byId("results").replaceChildren(...warnings.map(warningNode), ...nodes);
  byId("status").textContent = nodes.length ? `${Math.round(performance.now() - began)} ms` : "";
  byId("stop").hidden = true;
}

function run() {
  const target = fragment({ query: box.value });
  if (location.hash !== target) history.pushState(null, "", target);
  show();
}

/** @param {string} label @param {string | null} pattern @param {number} size */
function graphItem(label, pattern, size) {
  const href = fragment({ query: `SELECT ?s ?p ?o WHERE {\n  ${pattern}\n}\nLIMIT 100` });
  const name = pattern === null ? note(label) : element("a", { href }, label);
  return element("li", {}, name, note(size.toLocaleString("en")));
}

/** Lists the graphs that match the filter, after those that are kept. @param {number} kept */
async function listGraphs(kept) {
  listing.abort();
  const { signal } = (listing = new AbortController());
  try {
    const parameters = new URLSearchParams({ contains: filter.value, offset: String(kept) });
    /** @type {GraphList} */
    const list = await (await request(`graphs?${parameters}`, { signal })).json();
    prefixes = Object.entries(list.prefixes).sort((a, b) => b[1].length - a[1].length);
    if (kept === 0) {
      byId("graphs").replaceChildren(graphItem("Default graph", "?s ?p ?o", list.defaultSize));
    }
    for (const { name, size } of list.graphs) {
      // SPARQL cannot name a graph whose name is a blank node.
      const pattern = IRI.test(name) ? `GRAPH ${name} { ?s ?p ?o }` : null;
      byId("graphs").append(graphItem(pattern ? shortened(name.slice(1, -1)) : name, pattern, size));
    }
    graphsListed = kept + list.graphs.length;
    const hasMore = graphsListed < list.matching;
    byId("more").hidden = !hasMore;
    byId("graph-count").textContent =
      (hasMore ? `${graphsListed} of ` : "") + counted(list.matching, "named graph");
  } catch (error) {
    if (!signal.aborted) byId("graph-count").textContent = messageOf(error);
  }
}

byId("run").addEventListener("click", run);
byId("download").addEventListener("click", () => download(box.value));
byId("stop").addEventListener("click", () => showing.abort());
byId("more").addEventListener("click", () => listGraphs(graphsListed));
filter.addEventListener("input", () => listGraphs(0));
box.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  run();
});
addEventListener("hashchange", show);
box.value = FIRST_QUERY;
// The list brings the prefixes that results are shown with.
listGraphs(0).then(() => (location.hash ? show() : undefined));
