//! Parameters that refer into one another, and bounds checks that depend on what is stored through them.
//!
//! A kernel has one *route* from a variable down to an integer. Its parameters refer to stops on that route, each in
//! its own way, and most of its accesses go on from there to the same integer.

use crate::kernels::builder::Builder;
use crate::kernels::tree::{Caller, Expression, INT, Statement};

/// From a type to one of its parts, with `#` for an index.
type Step = (&'static str, &'static str, &'static str);

#[rustfmt::skip]
const STEPS: &[Step] = &[
    ("World", ".grid", "Grid"), ("World", ".grids", "[Grid]"), ("World", ".bag", "Bag"), ("World", ".bags", "[Bag 4]"),
    ("[Grid]", "[#]", "Grid"), ("[Bag 4]", "[#]", "Bag"),
    ("Grid", ".rows", "[Row 4]"), ("Grid", ".head", "Row"), ("Grid", ".spare", "?Row"),
    ("Grid", ".pair", "(Row, [int 4])"), ("Grid", ".square", "[[int 4] 4]"),
    ("Bag", ".items", "[int]"), ("Bag", ".rows", "[Row]"), ("Bag", ".lines", "[[int]]"),
    ("Bag", ".table", "Table<int>"), ("Bag", ".extra", "?[int]"), ("Bag", ".row", "Row"),
    ("[Row 4]", "[#]", "Row"), ("[Row]", "[#]", "Row"), ("?Row", "!", "Row"), ("?[int]", "!", "[int]"),
    ("(Row, [int 4])", "[0]", "Row"), ("(Row, [int 4])", "[1]", "[int 4]"),
    ("[[int 4] 4]", "[#]", "[int 4]"), ("[[int]]", "[#]", "[int]"),
    ("Table<int>", "[#, #]", "int"), ("Table<int>", "[#]", "mut&[int]"),
    ("Table<int>", ".column(#)", "mut&Strided<int>"),
    ("Row", ".cells", "[int 4]"), ("Row", ".cells", "[int 4]"), ("Row", ".cells", "[int 4]"), ("Row", ".count", "int"),
    ("[int 4]", "[#]", "int"), ("[int]", "[#]", "int"), ("mut&[int]", "[#]", "int"), ("mut&Strided<int>", "[#]", "int"),
];

/// The types that a route can start from, with the function of `world.co` that sets and hashes one.
const ROOTS: &[(&str, &str)] =
    &[("World", "visit_world"), ("Grid", "visit_grid"), ("Grid", "visit_grid"), ("Bag", "visit_bag")];

/// A place that the kernel can name, and how many steps of the route lead to it.
#[derive(Clone)]
struct Stop {
    place: String,
    depth: usize,
}

struct Scene {
    route: Vec<Step>,
    /// The value of every index on the route, and of the parameter `y`.
    spot: usize,
    stops: Vec<Stop>,
    /// The depth of an array that is resized. No parameter may view it.
    resized: Option<usize>,
    /// Calls that store their operand at the end of the route.
    setters: Vec<&'static str>,
}

pub fn build(builder: &mut Builder) {
    let (root, visit) = builder.pick(ROOTS);
    let route = walk(builder, root);
    let resized = route.iter().position(|step| step.0 == "[int]").filter(|_| builder.chance(50));
    let spot = builder.random.usize(1..4);
    let mut scene = Scene { route, spot, stops: Vec::new(), resized, setters: Vec::new() };
    let is_global = builder.chance(35);
    let variable = match root {
        _ if !is_global => "root",
        "World" => "world",
        "Grid" => "world.grid",
        _ => "world.bag",
    };
    if is_global && builder.chance(60) {
        scene.stops.push(Stop { place: variable.into(), depth: 0 });
    }
    // The arguments are made from a variable, or from a parameter of a function in between.
    let has_relay = builder.chance(25);
    let base = if has_relay { "whole" } else { variable };
    for name in ["p", "q", "r"].into_iter().take(builder.pick(&[2, 2, 3])) {
        scene.add_parameter(builder, name, base);
    }
    if builder.chance(10) {
        let end = scene.argument(builder, base, scene.route.len());
        builder.parameter("set", "fun(int)", format!("fun(value int) {{ {end} = value }}"));
        scene.setters.push("set($)");
    }
    let far = if builder.chance(20) { "risky()" } else { "below(4)" };
    for (name, argument) in [("y", &*format!("opaque({spot})")), ("z", far), ("n", "below(9)")] {
        builder.parameter(name, INT, argument);
    }
    scene.add_body(builder);

    let seed = builder.kernel.seed;
    builder.kernel.length = Some(0);
    builder.kernel.may_be_inlined = builder.chance(20);
    let mut call = if builder.kernel.may_be_inlined { "for _ in 0..opaque(2) { CALL }" } else { "CALL" }.to_owned();
    let mut text = String::new();
    if has_relay {
        text = format!("@noinline fun relay_{seed}(whole mut&{root}) {{ {call} }}\n\n");
        call = format!("relay_{seed}(&{variable})");
    }
    let declaration = if is_global { String::new() } else { format!("  var root {root}\n") };
    text += &format!("@noinline fun caller_{seed}\n{declaration}");
    text += &format!("  {visit}(&{variable}, true)\n  {call}\n  {visit}(&{variable}, false)\n");
    builder.kernel.caller = Some(Caller { library: include_str!("world.co"), text });
}

fn walk(builder: &mut Builder, mut ty: &'static str) -> Vec<Step> {
    let mut route = Vec::new();
    while ty != "int" {
        let step = builder.pick(&STEPS.iter().copied().filter(|step| step.0 == ty).collect::<Vec<_>>());
        route.push(step);
        ty = step.2;
    }
    route
}

impl Scene {
    fn type_at(&self, depth: usize) -> &'static str {
        self.route.get(depth).map_or("int", |step| step.0)
    }

    /// In the caller's terms. At times an index is another, so that the parameters are apart.
    fn argument(&self, builder: &mut Builder, base: &str, depth: usize) -> String {
        let indices = [self.spot.to_string(), format!("opaque({})", self.spot)];
        self.route[..depth].iter().fold(base.into(), |place, step| {
            let index = if builder.chance(5) { "0".into() } else { builder.pick(&indices) };
            place + &step.1.replace('#', &index)
        })
    }

    fn add_parameter(&mut self, builder: &mut Builder, name: &str, base: &str) {
        let depth = builder.random.usize(..self.resized.unwrap_or(self.route.len() + 1));
        let (target, ty) = (self.argument(builder, base, depth), self.type_at(depth));
        let is_array = self.route.get(depth).is_some_and(|step| step.1 == "[#]" && ty != "Table<int>");
        let element = self.type_at(depth + 1);
        let mut pass = |ty: String, argument: &str, place: &str, depth| {
            self.stops.push(Stop { place: place.replace('~', name), depth });
            (ty, argument.replace('~', &target))
        };
        let (ty, argument) = match builder.random.u32(..16) {
            _ if ty.starts_with("mut&") => pass(ty.into(), "~", "~", depth),
            0..=3 if is_array => pass(format!("mut&[{element}]"), "~[:]", "~", depth),
            4 | 5 if is_array => pass(format!("mut&[{element}]"), "~[1:]", "~[max(# - 1, 0)]", depth + 1),
            6 if is_array => pass(format!("mut&Strided<{element}>"), "~.reversed()", "~[3 - #]", depth + 1),
            7 if is_array => pass(format!("mut&Table<{element}>"), "~.as_table(2, 2)", "~[# >> 1, # & 1]", depth + 1),
            0..=7 if ty == "Table<int>" => pass(format!("mut&{ty}"), "~[0:, 0:]", "~", depth),
            _ if is_array || ty == "Table<int>" => pass(format!("mut&{ty}"), "&~", "~", depth),
            0 => pass(format!("Holder<{ty}>"), &format!("Holder<{ty}>(&~)"), "(*~.target)", depth),
            1 => pass(format!("(mut&{ty}, int)"), "(&~, 0)", "(*~[0])", depth),
            2 => pass(format!("?mut&{ty}"), "&~", "(*~!)", depth),
            3 => pass(format!("fun() mut&{ty}"), &format!("fun() mut&{ty} {{ &~ }}"), "(*~())", depth),
            _ => pass(format!("mut&{ty}"), "&~", "(*~)", depth),
        };
        builder.parameter(name, ty, argument);
    }

    /// The place at `depth` on the route, by way of any stop that is not below it.
    fn place(&self, builder: &mut Builder, depth: usize) -> Option<String> {
        let stop = builder.random.choice(self.stops.iter().filter(|stop| stop.depth <= depth).collect::<Vec<_>>())?;
        Some(self.spell(builder, &stop.place, &self.route[stop.depth..depth]))
    }

    fn spell(&self, builder: &mut Builder, start: &str, steps: &[Step]) -> String {
        let mut place = steps.iter().fold(start.to_owned(), |place, step| place + step.1);
        while place.contains('#') {
            let spot = self.spot.to_string();
            place = place.replacen('#', builder.pick(&[&*spot, &spot, "y", "y", "y", "(i & 3)"]), 1);
        }
        place
    }

    /// Mostly the integer at the end of the route.
    fn cell(&self, builder: &mut Builder) -> Expression {
        let stop = builder.pick(&self.stops);
        let detour = builder.chance(12).then(|| walk(builder, self.type_at(stop.depth)));
        let place = self.spell(builder, &stop.place, detour.as_deref().unwrap_or(&self.route[stop.depth..]));
        Expression::atom(INT, place)
    }

    fn add_body(&mut self, builder: &mut Builder) {
        let total = builder.result(Expression::constant(INT, 0));
        let mut block = Vec::new();
        if builder.chance(10) {
            let place = self.cell(builder).text.replace("(i & 3)", "y");
            builder.kernel.body.push(Statement::line(format!("put = fun(value int) {{ {place} = value }}")));
            self.setters.push("put($)");
        }
        for _ in 0..builder.random.u32(2..4) {
            block.push(self.statement(builder, &total));
        }
        block.push(add_to(&total, self.cell(builder)));
        builder.kernel.body.push(Statement::line("for i in 0..n").around(block));
    }

    fn store(&self, builder: &mut Builder, value: Expression) -> Statement {
        if !self.setters.is_empty() && builder.chance(50) {
            return Statement::new(builder.pick(&self.setters), [value]);
        }
        Statement::assign(self.cell(builder), value)
    }

    fn statement(&self, builder: &mut Builder, total: &Expression) -> Statement {
        let row = self.route.iter().position(|step| step.0 == "Row");
        match builder.random.u32(..12) {
            0 | 1 => return add_to(total, self.cell(builder)),
            2..=4 => return self.checked_index(builder, total),
            5 => {
                if let Some(place) = row.and_then(|depth| self.place(builder, depth)) {
                    return Statement::line(format!("{place} = Row([i, 1, y, i + 2], n)"));
                }
            }
            6..=8 => {
                let mut array = || self.resized.and_then(|depth| self.place(builder, depth));
                if let (Some(one), Some(other)) = (array(), array()) {
                    let resize = format!("if {one}.len > 4 {{ _ = {one}.pop() }} else {{ {one}.append(i) }}");
                    let read = format!("{total} += {other}.len + {other}[^1]");
                    return Statement::line("if i >= 0").around([&read, &resize, &read].map(Statement::line).into());
                }
            }
            _ => {}
        }
        let value = match builder.random.u32(..4) {
            0 => Expression::constant(INT, builder.random.u32(..6)),
            1 => builder.counter(),
            _ => self.cell(builder).apply(builder.pick(&["+", "-", "^"]), builder.counter()),
        };
        let store = self.store(builder, value);
        if builder.chance(80) {
            return store;
        }
        Statement::when(self.cell(builder).compare(builder.comparison(), Expression::atom(INT, "y")), vec![store])
    }

    /// Tests an index, stores to what may be that index, and uses it.
    fn checked_index(&self, builder: &mut Builder, total: &Expression) -> Statement {
        let index = self.cell(builder);
        builder.parameter("probe", "&[int 4]", "[11, 13, 17, 19]");
        let store = self.store(builder, Expression::atom(INT, "z"));
        let read = add_to(total, Expression::atom(INT, format!("probe[{index}]")));
        Statement::line(format!("if {index} >= 0 && {index} < 4")).around(vec![store, read])
    }
}

fn add_to(total: &Expression, value: Expression) -> Statement {
    Statement::new(format!("{total} = {total} * 3 + $"), [value])
}
