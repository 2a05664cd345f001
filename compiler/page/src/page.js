"use strict";

/**
 * @typedef {{headline: string, reason: string, hint: ?string, costly: boolean}} Note
 * @typedef {[string, string]} Piece Text, and its class.
 * @typedef {{name: string, lines: {pieces: Piece[], notes: Note[]}[]}} SourceFile
 * @typedef {[string, number[], number]} Line Text; its source line, then those of the calls around it; 1 if it is cold.
 * @typedef {{levels: string[], lines: Line[]}} Listing One without levels runs on all.
 * @typedef {{name: string, bytes: number, array: boolean, line: ?number}} Slot
 * @typedef {{symbol: string, levels: string[], bytes: number, slots: Slot[]}} Frame
 * @typedef {"loops" | "mir" | "ir" | "asm"} View
 * @typedef {{name: string, line: ?number, status: ?string, views: Record<View, Listing[]>, frames: Frame[]}} Routine
 * @typedef {{title: string, flags: string, levels: string[], files: SourceFile[], functions: Routine[]}} Build
 * @typedef {{element: HTMLElement, sources: number[], folded?: Line[]}} Row
 * @typedef {{element: HTMLElement, rows: Row[], cursor: number}} Pane
 */

/** @type {[View, string][]} */
const VIEWS = [["loops", "Loop nests"], ["mir", "MIR"], ["ir", "LLVM IR"], ["asm", "Assembly"]];
const BANDS = 5;
const PAGE = 20;
/** The least bytes for which a frame shows an array without a name, and a variable that is no array. */
const [LEAST_ARRAY, LEAST_VARIABLE] = [16, 256];

/** @type {Record<string, string>} */
const REMARKS = {
  "inlined": "It is inlined or removed at every call. This is its code when compiled on its own.",
  "never called": "Nothing calls it. This is its code when compiled on its own.",
  "library": "This function of the library holds some of the program's code.",
};

const NUMBER = /\$?-?\b(?:0x[\da-fA-F]+|\d+(?:\.\d+)?(?:e[+-]?\d+)?)\b/;
/** @type {[string, RegExp][]} */
const CO_COLOURS = [
  ["comment", /\/\/.*/],
  ["text", /"(?:\\.|[^"\\])*"/],
  ["label", /^[\w.]+:/],
  ["keyword", /\b(?:fun|nest|var|for|in|by|if|else|goto|return|check|guard|require|leave|exit|switch|move|drop|live|dead)\b(?!\.)/],
  ["call", /\b[a-z_]\w*(?=\()/],
  ["number", NUMBER],
];
/**
 * At each place, the first pattern that matches gives the class.
 * @type {Record<View, [string, RegExp][]>}
 */
const COLOURS = {
  loops: CO_COLOURS,
  mir: CO_COLOURS,
  ir: [
    ["label", /^[^ ]+:$/],
    ["comment", /, !\w.*/],
    ["call", /@(?:"[^"]*"|[\w.$-]+)/],
    ["register", /%(?:"[^"]*"|[\w.$-]+)/],
    ["keyword", /^define|(?<=^ {2}| = )(?:tail )?[a-z]+/],
    ["text", /\b(?:i\d+|float|double|ptr|void|label)\b/],
    ["number", NUMBER],
  ],
  asm: [
    ["label", /^\S.*:$/],
    ["keyword", /(?<=^\t)[\w.]+/],
    ["call", /"[^"]*"|\.L[\w.]+|\bco[._][\w.-]+/],
    ["register", /%\w+|\b(?:[xwvqdshbzp]\d+(?:\.\w+)?|sp|[xw]zr)\b/],
    ["number", NUMBER],
  ],
};

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLInputElement} */ (document.getElementById(id));
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(string | Node)} children Strings stay text.
 */
function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/** @type {Build} */
const build = JSON.parse(byId("data").textContent || "");
/** @type {Pane} */
const source = { element: byId("source"), rows: [], cursor: -1 };
/** @type {Pane} */
const code = { element: byId("code"), rows: [], cursor: -1 };
/**
 * The file and the number of each source line.
 * @type {[string, number][]}
 */
const places = [];
const state = {
  routine: Math.max(build.functions.findIndex(it => !it.status), 0),
  /** @type {View} */
  view: "asm",
  level: build.levels[1] || "",
  /**
   * The chosen source line, and after a choice in the code the calls around it.
   * @type {number[]}
   */
  lit: [],
};

/** @param {number} line */
function placeName(line) {
  const [file, number] = places[line];
  return build.files.length > 1 ? `${file.split("/").pop()}:${number}` : `line ${number}`;
}

/** @param {Piece[]} pieces */
function painted(pieces) {
  return pieces.map(([text, colour]) => (colour ? make("span", colour, text) : text));
}

/** @param {string} text */
function coloured(text) {
  const colours = COLOURS[state.view];
  /** @type {Piece[]} */
  const pieces = [];
  let end = 0;
  for (const match of text.matchAll(new RegExp(colours.map(it => `(${it[1].source})`).join("|"), "g"))) {
    const start = match.index || 0;
    pieces.push([text.slice(end, start), ""], [match[0], colours[match.slice(1).findIndex(Boolean)][0]]);
    end = start + match[0].length;
  }
  return painted([...pieces, [text.slice(end), ""]]);
}

let rowCount = 0;

/**
 * @param {string} className
 * @param {?number} number
 * @param {(string | Node)[]} children
 */
function makeRow(className, number, children) {
  const element = make("div", `row ${className}`, ...children);
  element.id = `row${rowCount++}`;
  element.setAttribute("role", "option");
  element.dataset.number = number === null ? "" : String(number);
  return element;
}

/** @param {Note} note */
function noteElement({ headline, reason, hint, costly }) {
  const quoted = (/** @type {string} */ text) => text.split("`").map((it, at) => (at % 2 ? make("code", "", it) : it));
  const advice = hint ? [make("i", "", "hint: ", ...quoted(hint))] : [];
  return make("div", costly ? "note costly" : "note", make("b", "", ...quoted(headline)), ": ", ...quoted(reason), ...advice);
}

function drawSource() {
  for (const file of build.files) {
    source.element.append(make("h2", "", file.name));
    file.lines.forEach(({ pieces, notes }, index) => {
      const element = makeRow("", index + 1, [...painted(pieces), ...notes.map(noteElement)]);
      source.rows.push({ element, sources: [places.push([file.name, index + 1]) - 1] });
      source.element.append(element);
    });
  }
}

/**
 * @template {{levels: string[]}} T
 * @param {T[]} all
 */
function atLevel(all) {
  return all.filter(it => it.levels.length === 0 || it.levels.includes(state.level));
}

/** @param {number} routine */
function listings(routine) {
  return build.functions[routine] ? atLevel(build.functions[routine].views[state.view]) : [];
}

/**
 * @param {Line} line
 * @returns {Row}
 */
function codeRow([text, sources, cold]) {
  const element = makeRow(cold ? "cold" : "", sources.length ? places[sources[0]][1] : null, coloured(text));
  if (sources.length) element.dataset.band = String(sources[0] % BANDS);
  element.title = sources.map(placeName).join(", inlined at ");
  return { element, sources };
}

/**
 * One row stands for each run of cold lines, and for the variables of the MIR.
 * @param {Line[]} lines
 */
function foldedRows(lines) {
  const kindOf = (/** @type {Line} */ line) =>
    state.view === "mir" && line[0].startsWith("  var ") ? "variable" : line[2] && !byId("cold").checked ? "cold line" : "";
  /** @type {Row[]} */
  const rows = [];
  for (let start = 0, end = 1; start < lines.length; start = end++) {
    const kind = kindOf(lines[start]);
    while (kind && end < lines.length && kindOf(lines[end]) === kind) end++;
    const folded = lines.slice(start, end);
    const sources = [...new Set(folded.flatMap(line => line[1]))];
    const words = `▸ ${folded.length} ${kind}s`;
    rows.push(folded.length > 1 ? { element: makeRow("fold", null, [words]), sources, folded } : codeRow(folded[0]));
  }
  return rows;
}

/** @param {Frame} frame */
function frameElements({ symbol, bytes, slots }) {
  const rest = bytes - slots.reduce((sum, slot) => sum + slot.bytes, 0);
  const isShown = (/** @type {Slot} */ slot) =>
    slot.array ? slot.name !== "" || slot.bytes >= LEAST_ARRAY : slot.bytes >= LEAST_VARIABLE;
  const others = slots.filter(slot => !isShown(slot)).reduce((sum, slot) => sum + slot.bytes, 0);
  const parts = [
    ...slots.filter(isShown).map((slot, index) => ({ ...slot, kind: `array shade${index % 3}` })),
    { name: "other variables", bytes: others, line: null, kind: "" },
    { name: "registers and padding", bytes: rest, line: null, kind: "rest" },
  ].filter(part => part.bytes > 0);
  const [bar, legend] = [make("div", "frame"), make("div", "legend")];
  for (const { name, bytes: size, line, kind } of parts) {
    const words = `${name || "temporary"}${line === null ? "" : `, ${placeName(line)}`}: ${size.toLocaleString("en")}`;
    const [piece, button] = [make("span", kind), make("button", kind, words)];
    piece.style.flexGrow = String(size);
    piece.title = words;
    button.toggleAttribute("disabled", line === null);
    if (line !== null) button.onclick = piece.onclick = () => choose(source, line);
    bar.append(piece);
    legend.append(button);
  }
  const remark = rest < 0 ? ". Some of these share their room, or lie just past the frame" : "";
  const size = parts.length ? `a frame of ${bytes.toLocaleString("en")} bytes${remark}` : "no frame";
  return [make("p", "", make("code", "", symbol), ` has ${size}`), ...(parts.length ? [bar, legend] : [])];
}

function drawCode() {
  const routine = build.functions[state.routine] || { status: null, frames: [] };
  const groups = listings(state.routine).map(listing => foldedRows(listing.lines));
  groups.slice(1).forEach(rows => rows.length && rows[0].element.classList.add("first"));
  code.rows = groups.flat();
  code.cursor = -1;
  code.element.replaceChildren();
  code.rows.forEach(row => code.element.append(row.element));
  code.element.scrollTo(0, 0);

  const lack = state.view === "loops" ? "It has no loop nest. Only -O2 and -O3 make any." : "It has no such code.";
  const status = state.view === "loops" || state.view === "mir" ? null : routine.status;
  byId("remark").textContent = code.rows.length === 0 ? lack : REMARKS[status || ""] || "";
  byId("remark").hidden = !byId("remark").textContent;
  byId("frames").replaceChildren(...atLevel(routine.frames).flatMap(frameElements));
  byId("functions").value = String(state.routine);
  [state.view, state.level].filter(Boolean).forEach(choice => (byId(`choice-${choice}`).checked = true));

  const shown = new Set(code.rows.flatMap(row => row.sources));
  source.rows.forEach(({ element }, line) => {
    if (shown.has(line)) element.dataset.band = String(line % BANDS);
    else delete element.dataset.band;
  });
  light();
}

let addressTimer = 0;

function light() {
  const [line] = state.lit;
  source.rows.forEach((row, index) => row.element.classList.toggle("lit", state.lit.includes(index)));
  code.rows.forEach(row => row.element.classList.toggle("lit", row.sources.includes(line)));
  const lines = listings(state.routine).flatMap(listing => listing.lines).filter(it => it[1].includes(line));
  const counts = `${lines.length} ${lines.length === 1 ? "line" : "lines"} of code, ${lines.filter(it => it[2]).length} cold`;
  const place = line === undefined ? "" : places[line].join(":");
  byId("status").textContent = place ? `${place} has ${counts}` : "Choose a line on either side.";
  const address = new URLSearchParams({ fn: (build.functions[state.routine] || {}).name, view: state.view, cpu: state.level, line: place });
  // Browsers throw an error if the address changes as often as a held key repeats.
  clearTimeout(addressTimer);
  addressTimer = window.setTimeout(() => history.replaceState(null, "", `#${address}`), 300);
}

/** @param {Row | undefined} row */
function reveal(row) {
  if (!row) return;
  const [own, pane] = [row.element, row.element.parentElement || row.element].map(it => it.getBoundingClientRect());
  if (own.top < pane.top || own.bottom > pane.bottom) (row.element.parentElement || window).scrollBy(0, own.top - pane.top - pane.height / 4);
}

function revealLitCode() {
  const lit = code.rows.filter(row => row.element.classList.contains("lit"));
  reveal(lit.find(row => !row.folded) || lit[0]);
}

/**
 * The function that is shown if it has code for the line, or else the line's own, or else any that has.
 * @param {number} line
 */
function routineFor(line) {
  const has = (/** @type {number} */ routine, /** @type {(sources: number[]) => boolean} */ test) =>
    listings(routine).some(listing => listing.lines.some(it => test(it[1])));
  const all = build.functions.map((_, index) => index);
  const built = all.filter(index => !build.functions[index].status);
  const found = [state.routine, ...built, ...all].find(routine => has(routine, sources => sources.includes(line)));
  const declared = build.functions.findIndex(it => it.line === line);
  return declared >= 0 && build.functions[state.routine].line !== line ? declared : found === undefined ? state.routine : found;
}

/**
 * @param {Pane} pane
 * @param {number} index
 */
function choose(pane, index) {
  const row = pane.rows[Math.max(Math.min(index, pane.rows.length - 1), 0)];
  if (!row) return;
  pane.element.querySelectorAll("[aria-selected]").forEach(element => element.removeAttribute("aria-selected"));
  row.element.setAttribute("aria-selected", "true");
  pane.element.setAttribute("aria-activedescendant", row.element.id);
  pane.cursor = pane.rows.indexOf(row);
  reveal(row);
  state.lit = row.folded ? [] : row.sources;
  const routine = pane === source ? routineFor(pane.cursor) : state.routine;
  if (routine !== state.routine) {
    state.routine = routine;
    drawCode();
  }
  light();
  if (pane === source) {
    code.cursor = -1;
    code.element.querySelectorAll("[aria-selected]").forEach(element => element.removeAttribute("aria-selected"));
    revealLitCode();
  } else if (state.lit.length) {
    source.element.querySelectorAll("[aria-selected]").forEach(element => element.removeAttribute("aria-selected"));
    source.cursor = state.lit[0];
    reveal(source.rows[source.cursor]);
  }
}

function unfold() {
  const row = code.rows[code.cursor];
  if (!row || !row.folded) return;
  const rows = row.folded.map(codeRow);
  rows.forEach(it => row.element.before(it.element));
  row.element.remove();
  code.rows = code.rows.flatMap(it => (it === row ? rows : [it]));
  choose(code, code.cursor);
}

/**
 * Goes to the start of the next or the previous run of lit code, and keeps the same source line chosen.
 * @param {number} direction
 */
function nextLit(direction) {
  const lit = state.lit;
  const isLit = (/** @type {number} */ index) => index >= 0 && code.rows[index].sources.includes(lit[0]);
  const starts = code.rows.map((_, index) => index).filter(index => isLit(index) && !isLit(index - 1));
  if (direction < 0) starts.reverse();
  if (starts.length === 0) return;
  choose(code, starts[Math.max(starts.findIndex(index => (index - code.cursor) * direction > 0), 0)]);
  state.lit = lit;
  source.cursor = lit[0];
  light();
  reveal(source.rows[lit[0]]);
}

/** @param {number} routine */
function showRoutine(routine) {
  if (!build.functions[routine]) return;
  state.routine = routine;
  const line = build.functions[routine].line;
  state.lit = [];
  drawCode();
  if (line !== null) {
    source.cursor = line;
    reveal(source.rows[line]);
  }
}

/** @param {Partial<typeof state>} changes */
function change(changes) {
  Object.assign(state, changes);
  drawCode();
  revealLitCode();
}

/**
 * @param {string} group
 * @param {[string, string][]} choices Each value with its words.
 * @param {(value: string) => void} onChoice
 */
function addChoices(group, choices, onChoice) {
  for (const [value, words] of choices) {
    const input = Object.assign(document.createElement("input"), { type: "radio", name: group, id: `choice-${value}` });
    input.onchange = () => onChoice(value);
    byId(group).append(make("label", "", input, make("span", "", words)));
  }
  byId(group).hidden = choices.length === 0;
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const pane = [source, code].find(it => it.element === event.target);
  /** @type {Record<string, (() => void) | undefined>} */
  const actions = {
    "s": () => (pane === source ? code : source).element.focus(),
    "n": () => nextLit(1),
    "N": () => nextLit(-1),
    "p": () => change({ level: build.levels[(build.levels.indexOf(state.level) + 1) % build.levels.length] || "" }),
    "[": () => showRoutine(state.routine - 1),
    "]": () => showRoutine(state.routine + 1),
  };
  VIEWS.forEach(([view], index) => (actions[index + 1] = () => change({ view })));
  if (pane) {
    const steps = { ArrowUp: -1, ArrowDown: 1, PageUp: -PAGE, PageDown: PAGE, Home: -Infinity, End: Infinity };
    const firstLit = Math.max(pane.rows.findIndex(row => row.element.classList.contains("lit")), 0);
    for (const [key, step] of Object.entries(steps)) {
      actions[key] = () => choose(pane, pane.cursor < 0 && Number.isFinite(step) ? firstLit : pane.cursor + step);
    }
    actions.Enter = unfold;
  }
  const action = actions[event.key];
  // In the list of functions, letters look for a name.
  if (action && !event.ctrlKey && !event.metaKey && !event.altKey && event.target !== byId("functions")) {
    event.preventDefault();
    action();
  }
}

function start() {
  const address = new URLSearchParams(location.hash.slice(1));
  document.title = `${build.title} · co inspect`;
  byId("title").textContent = build.title;
  byId("flags").textContent = build.flags;
  drawSource();
  addChoices("views", VIEWS, view => change({ view: /** @type {View} */ (view) }));
  addChoices("levels", build.levels.map(level => [level, level]), level => change({ level }));
  build.functions.forEach(({ name, status }, index) => {
    const option = Object.assign(new Option(status ? `${name} (${status})` : name, String(index)), { title: name });
    option.classList.toggle("absent", Boolean(status));
    byId("functions").append(option);
  });
  byId("functions").onchange = () => showRoutine(Number(byId("functions").value));
  byId("cold").onchange = () => change({});
  byId("notes").onchange = () => source.element.classList.toggle("no-notes", !byId("notes").checked);
  for (const pane of [source, code]) {
    pane.element.onclick = event => {
      const index = pane.rows.findIndex(row => row.element.contains(/** @type {Node} */ (event.target)));
      if (index >= 0) choose(pane, index);
      if (index >= 0 && pane === code) unfold();
    };
  }
  document.onkeydown = onKey;

  state.view = (VIEWS.find(([view]) => view === address.get("view")) || [state.view])[0];
  state.level = build.levels.find(level => level === address.get("cpu")) || state.level;
  const named = build.functions.findIndex(it => it.name === address.get("fn"));
  if (build.functions.length === 0) drawCode();
  showRoutine(named < 0 ? state.routine : named);
  const line = places.findIndex(place => place.join(":") === address.get("line"));
  if (line >= 0) choose(source, line);
  source.element.focus();
}

start();
