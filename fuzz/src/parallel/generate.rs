//! Writes one function around one parallel loop. Most choices give an iteration its own places, and each has near misses.

use fastrand::Rng;

/// The parameters that the driver may make overlap, and those that it never does.
const PARAMETERS: &str = "a, b mut&[int], t, u mut&Table<int>, rows mut&[[int]], cells mut&[Cell], grid mut&Grid, \
                          list mut&List<int>, map mut&Map<int, int>, h, w, k int";
const REST: &str = "&world.rows, &world.cells, &world.grid, &world.list, &world.map";
/// Each set of `a`, `b`, `t` and `u`.
const VIEWS: [&str; 5] = [
    "&world.a, &world.b, &world.t, &world.u",
    "world.a[1:], &world.a, world.t[1:, :], world.t[:, 1:]",
    "&world.a, &world.a, &world.t, &world.t",
    "&shared, &world.grid.cells, world.b.as_table(24, 24), &world.u",
    "world.b[3:], world.a[2:], world.a.as_table(24, 24), world.b.as_table(24, 24)",
];

struct Writer {
    rng: Rng,
    /// One choice in this many is a near miss.
    odds: u32,
    /// How this loop lays out its flat arrays. All of its subscripts should agree.
    layout: usize,
    lines: Vec<String>,
    depth: usize,
    /// The counter of the inner loop, or a number in its range.
    x: &'static str,
    names: u32,
    /// What the loop's header binds besides `i`: a place, or a view.
    element: Option<&'static str>,
    view: Option<&'static str>,
}

/// The function `kSEED`, and `runSEED`, which prints what it does for each set of views.
pub fn kernel(seed: u64, is_unchecked: bool) -> String {
    let mut rng = Rng::with_seed(seed);
    let (odds, layout) = ([8, 16, 40][rng.usize(..3)], rng.usize(..8));
    let mut writer =
        Writer { rng, odds, layout, lines: Vec::new(), depth: 1, x: "0", names: 0, element: None, view: None };
    writer.function(is_unchecked);
    let sizes = format!("{}, {}, {}", writer.rng.u32(5..9), writer.rng.u32(2..6), writer.rng.u32(0..3));
    let calls = VIEWS.map(|views| {
        format!("  world = new_world()\n  print({seed}, k{seed}({views}, {REST}, {sizes}), digest(world))\n")
    });
    format!(
        "@noinline fun k{seed}({PARAMETERS}) int\n{}\n\nfun run{seed}()\n{}\n",
        writer.lines.join("\n"),
        calls.concat()
    )
}

impl Writer {
    fn pick<'t>(&mut self, choices: &[&'t str]) -> &'t str {
        choices[self.rng.usize(..choices.len())]
    }

    fn misses(&mut self) -> bool {
        self.rng.u32(..self.odds) == 0
    }

    fn right_or<'t>(&mut self, right: &'t str, wrong: &[&'t str]) -> &'t str {
        if self.misses() { self.pick(wrong) } else { right }
    }

    fn line(&mut self, text: impl AsRef<str>) {
        self.lines.extend(text.as_ref().lines().map(|line| "  ".repeat(self.depth) + line));
    }

    fn block(&mut self, header: impl AsRef<str>, body: impl FnOnce(&mut Self)) {
        self.line(header);
        self.depth += 1;
        body(self);
        self.depth -= 1;
    }

    fn name(&mut self) -> String {
        self.names += 1;
        format!("v{}", self.names)
    }

    fn function(&mut self, is_unchecked: bool) {
        self.line("total, most, sum = 0, 0, 0.0\nown, counts = numbers(600, 7), zeros(int, 8)\nwide = w\npitch = wide");
        let change = self.right_or("", &["wide += 1", "next(&wide)", "if k == 1 { pitch -= 1 }", "pitch = k"]);
        self.line(change);
        let source = self.pick(&["b[:]", "b[k:]", "own[:]", "own[1:]", "a[:]", "either(k == 1, &own, b)"]);
        self.line(format!("alias = {source}\nviews = [b[:], alias][:].clone()\nouter = fun(at int) int -> alias[at]"));
        let headers = [
            ("i in 0..h", None, None),
            ("i in 0..h", None, None),
            ("i in 1..=h", None, None),
            ("i in (0..h).by(2)", None, None),
            ("i in k..h + 1", None, None),
            ("i, &element in a[40:40 + h]", Some("*element"), None),
            ("i, &element in cells[:h]", Some("element.x"), None),
            ("i, part in a[40:40 + h * w].chunks(w)", Some("part[0]"), Some("part")),
            ("i, part in t[2:2 + h]", Some("part[1]"), Some("part")),
            ("i, &part in rows[2:2 + h]", Some("part[2]"), Some("part[:]")),
        ];
        let header;
        (header, self.element, self.view) = headers[self.rng.usize(..headers.len())];
        self.block(format!("for parallel {header}"), |this| {
            this.line("var local = i");
            if is_unchecked {
                this.block("unsafe", |this| this.statements(2))
            } else {
                this.statements(2)
            }
            this.line("total += local");
        });
        self.line("mix(mix(total + most + int(sum), own), counts) + pitch + wide + views.len + outer(0)");
    }

    fn statements(&mut self, nesting: u32) {
        for _ in 0..self.rng.u32(1..=3) {
            match self.rng.u32(..if nesting == 0 { 12 } else { 18 }) {
                0..=4 => self.assignment(),
                5 | 6 => self.through_view(),
                7 | 8 => self.indirection(),
                9 => self.reduction(),
                10 => self.owners(),
                11 => self.moving_index(),
                12..=15 if self.x == "0" => self.inner_loop(nesting),
                _ => {
                    let condition = self.pick(&[
                        "i % 2 == 0",
                        "i > k",
                        "i == k",
                        "i != 2",
                        "local & 1 == 0",
                        "i < 3 || k == 1",
                        "k == 1",
                    ]);
                    self.block(format!("if {condition}"), |this| this.statements(nesting - 1));
                }
            }
        }
    }

    fn inner_loop(&mut self, nesting: u32) {
        let right = self.pick(&[
            "for x in 0..w",
            "for x in 0..w",
            "for reverse x in 0..wide",
            "for x in 1..=w - 1",
            "for x in (0..w).by(2)",
            "for x = 0; x < w; x++",
            "for x = w - 1; x >= 0; x -= 2",
            "for x in 0..min(w, i)",
            "for parallel x in 0..w",
        ]);
        let wrong = [
            "for x in 0..=w",
            "for x in -1..w",
            "for x in 0..h",
            "for x = 0; x <= w; x++",
            "for x in 0..max(w, i)",
            "for x = w; x >= 0; x--",
        ];
        let header = self.right_or(right, &wrong);
        self.block(header, |this| {
            this.x = "x";
            this.line(if header.contains("parallel") { "var local = x" } else { "local += x" });
            this.statements(nesting - 1);
            this.line("total += local");
            this.x = "0";
        });
    }

    fn row(&mut self) -> &'static str {
        self.right_or(
            "i",
            &["(i + 1)", "(i - 1)", "(i / 2)", "k", "(h - i)", "(i % 3)", "(local & 7)", "min(i, 4)", "(i ^ 1)"],
        )
    }

    fn subscript(&mut self) -> String {
        let (i, x) = (self.row(), self.x);
        match if self.misses() { self.rng.usize(..8) } else { self.layout } {
            0 => format!("40 + {i}"),
            1 => format!("40 + 2 * {i} + {}", self.right_or("1", &["0", "2", "3", "k"])),
            2 | 3 => format!("40 + {i} * w + {x}"),
            4 => format!("40 + {i} * pitch + {x}"),
            5 => format!("40 + {x} * (h + 1) + {i}"),
            6 => format!("40 + ({i} * w + {x}) * 3 + {}", self.right_or("2", &["3", "k", "-1"])),
            _ => format!("300 - {i} * w - {x}"),
        }
    }

    fn flat(&mut self) -> &'static str {
        self.pick(&["a", "a", "b", "own", "own", "alias", "shared"])
    }

    fn place(&mut self) -> String {
        let (i, x) = (self.row(), self.x);
        match self.rng.u32(..12) {
            _ if self.misses() && self.misses() => {
                self.pick(&["most", "counter", "views[i % 2][40]", "list[i]", "map[i]"]).into()
            }
            0..=4 => format!("{}[{}]", self.flat(), self.subscript()),
            5 | 6 if self.layout == 5 => format!("{}[2 + {x}, 2 + {i}]", self.pick(&["t", "u"])),
            5 | 6 => format!("{}[2 + {i}, 2 + {x}]", self.pick(&["t", "u"])),
            7 => format!("rows[2 + {i}][2 + {x}]"),
            8 => format!("cells[2 + {i}].{}", self.pick(&["x", "x", "y", "items[1]", "fixed[1]"])),
            _ => self.element.unwrap_or("local").into(),
        }
    }

    fn value(&mut self) -> String {
        let (i, x) = (self.row(), self.x);
        match self.rng.u32(..16) {
            0..=3 => format!("{} + i", self.place()),
            4 => format!("peek({}[:], {})", self.flat(), self.subscript()),
            5 => format!("b[{}]", self.pick(&["41 + i", "k", "local & 63"])),
            6 => format!("outer({})", self.subscript()),
            7 => format!("views[i % 2][{}]", self.subscript()),
            8 => format!("grid.get({i}, {x})"),
            9 => self
                .pick(&[
                    "cells[k].y",
                    "rows[k].len",
                    "list[i]",
                    "map[i]",
                    "u[k, i]",
                    "own.len",
                    "cells[i + 1].items.len",
                ])
                .into(),
            10 => format!("{}.sum()", self.slice()),
            _ => format!("i * 7 + {x} + local"),
        }
    }

    fn slice(&mut self) -> String {
        let (i, len) = (self.row(), self.right_or("w", &["w + 1", "h", "2 * w"]));
        match self.rng.u32(..7) {
            0 => format!("{}[40 + {i} * w +: {len}]", self.flat()),
            1 => format!("{}[40:][{i} * pitch:{i} * pitch + {len}]", self.flat()),
            2 => format!("t[2 + {i}]"),
            3 => format!("rows[2 + {i}][1:]"),
            4 => format!("either(i > k, t[2 + {i}], u[2 + {}, 1:])", self.row()),
            _ => self.view.map_or(format!("own[40 + {i} * w +: {len}]"), Into::into),
        }
    }

    fn assignment(&mut self) {
        let (place, value) = (self.place(), self.value());
        let op = if place == "counter" { "+=" } else { self.pick(&["=", "=", "+=", "^="]) };
        self.line(format!("{place} {op} {value}"));
    }

    fn through_view(&mut self) {
        let (name, slice, other, value, i) = (self.name(), self.slice(), self.slice(), self.value(), self.row());
        let text = match self.rng.u32(..11) {
            0 => format!("{slice}.{}", self.pick(&["reverse()", "sort()", "by(2).fill(i)", "reversed()[0] = i"])),
            1 => format!("fill_halves({slice}, {value})"),
            2 => format!("{name} = {slice}\nfor {name}.len > 0\n  {name}[0] += i\n  {name} = {name}[1:]"),
            3 => format!("{name} = {slice}[0:]\nfor _ in 0..2\n  {name}[0] += i\n  {name} = {other}"),
            4 => format!("{name} = Cursor({slice}, 0)\n{name}.put({value})\n{name}.put(i)"),
            5 => format!("{name} = Both({slice}, {other})\n{name}.to[0] = {name}.from[1]"),
            6 => format!("{slice}[:2] += {other}[:2]"),
            7 => format!("for {name} in [{slice}[0:], {other}[0:]] {{ {name}[1] = {value} }}"),
            8 => format!("u.column(2 + {i})[:] = {value}"),
            9 => format!("t[2 + 2 * {i} +: {}, 3:].fill({value})", self.right_or("2", &["3"])),
            _ => format!("for &{name} in {slice} {{ *{name} += {value} }}"),
        };
        self.line(text);
    }

    fn indirection(&mut self) {
        let (name, flat, subscript, value) = (self.name(), self.flat(), self.subscript(), self.value());
        let text = match self.rng.u32(..8) {
            0 => format!("poke({flat}[:], {subscript}, {value})"),
            1 => format!("*cell_of({flat}[:], {subscript}) = {value}"),
            2 => format!("add_to(&{flat}[{subscript}], {value})"),
            3 => format!("apply({subscript}, fun({name}) {{ {flat}[{name}] = i }})"),
            4 => format!("swap(&{flat}[{subscript}], &{}[{}])", self.flat(), self.subscript()),
            5 => format!(
                "{name} = &{flat}[{subscript}]\nif i > k {{ {name} = &own[{}] }}\n*{name} += 1",
                self.subscript()
            ),
            6 => format!(
                "var {name} ?mut&int = nil\nif i != k {{ {name} = &{flat}[{subscript}] }}\nif let found = {name} {{ *found += 1 }}"
            ),
            _ => {
                let (i, limit) = (self.row(), self.right_or("grid.width", &["w", "grid.width + 1"]));
                format!("for {name} in 0..{limit} {{ grid.set({i}, {name}, {value}) }}")
            }
        };
        self.line(text);
    }

    /// The floats are small integers, whose sum has no order.
    fn reduction(&mut self) {
        let value = self.value();
        let text = match self.rng.u32(..4) {
            _ if self.misses() => {
                self.pick(&["total *= 3", "local += total", "note(i)", "local += counts[1]", "add_to(&most, i)"]).into()
            }
            0 => format!("most = max(most, {value})"),
            1 => format!("sum += f64(({value}) & 255)"),
            2 if self.x == "x" && self.rng.bool() => "own[x + 1] += i\nsum += 1.0".into(),
            2 => format!("{}[({value}) & 7] += i", self.pick(&["counts", "counts", "b"])),
            _ => format!("counter += {value}"),
        };
        self.line(text);
    }

    fn owners(&mut self) {
        let (name, i, value) = (self.name(), self.row(), self.value());
        let text = match self.rng.u32(..5) {
            0 => format!("cells[2 + {i}].bump({value})"),
            1 => format!("rows[2 + {i}] = numbers(24, ({value}) & 63)"),
            2 => format!("{name} = take(&rows[2 + {i}])\n{name}[1] = i\nrows[2 + {i}] = {name}"),
            3 => format!("{name} = *list\n{name}[0] = {value}\nlocal += {name}.sum()"),
            _ => format!("{name} = [{value} for _ in 0..i + 40]\nlocal += {name}[i] + \"{{i}}\".len"),
        };
        self.line(text);
    }

    /// A subscript that is kept in a variable, and changed.
    fn moving_index(&mut self) {
        let (name, flat) = (self.name(), self.flat());
        let start = self.right_or("40 + i * w", &["41 + i * w", "40 + i"]);
        let text = match self.rng.u32(..3) {
            0 => {
                let step =
                    self.right_or("NAME++", &["NAME += 2", "next(&NAME); NAME++", "if i > 2 { NAME += 2 }", "NAME--"]);
                format!("NAME = {start}\nfor _ in 0..w\n  {flat}[NAME] += i\n  {step}")
            }
            1 => {
                let clip = self
                    .right_or("if NAME > 60 { NAME = 60 }", &["if NAME < 60 { NAME = 60 }", "if k == 1 { NAME++ }"]);
                format!("NAME = 40 + i * w + w\n{clip}\nfor at in {start}..NAME {{ {flat}[at] += i }}")
            }
            _ => {
                let test = self.right_or("NAME < w", &["NAME <= w", "NAME < h"]);
                format!("NAME = (local * 5 + b[k]) & 7\nif {test} {{ {flat}[{start} + NAME] = i }}")
            }
        };
        self.line(text.replace("NAME", &name));
    }
}
