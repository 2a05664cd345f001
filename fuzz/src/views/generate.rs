//! Makes a well-typed program from a seed, with no regard for the view rules.
//!
//! Each program has few kinds of value and few variables, so that its statements often concern the same storage.

use fastrand::Rng;

use super::expression::kind;
use super::grammar::{BASIC_KINDS, BLOCKS, COMPANIONS, Class, KINDS, Kind};
use super::program::{Line, Program, Retreat};

const MOST_DEPTH: usize = 3;

pub struct Variable {
    pub name: String,
    pub kind: &'static Kind,
}

#[derive(Clone)]
struct Signature {
    parameters: Vec<&'static Kind>,
    result: &'static Kind,
}

#[derive(Default)]
pub struct Generator {
    pub random: Rng,
    pub variables: Vec<Variable>,
    /// The variables before this one are global or captured.
    pub first_movable: usize,
    pub global_count: usize,
    /// How many templates are being filled.
    pub nesting: usize,
    kinds: Vec<&'static Kind>,
    functions: Vec<Signature>,
    /// A call of this function or a later one may recurse.
    current: usize,
    names: usize,
    program: Program,
}

pub fn generate(seed: u64) -> Program {
    let mut generator = Generator { random: Rng::with_seed(seed), ..Generator::default() };
    generator.choose_kinds();
    generator.globals();
    generator.functions();
    generator.program
}

impl Generator {
    fn choose_kinds(&mut self) {
        self.kinds.extend(&KINDS[..BASIC_KINDS]);
        for _ in 0..self.random.usize(1..4) {
            self.kinds.push(&KINDS[self.random.usize(BASIC_KINDS..KINDS.len())]);
        }
        for (needy, companion) in COMPANIONS {
            if self.has(needy) && !self.has(companion) {
                self.kinds.push(kind(companion));
            }
        }
        if self.has("Guard") {
            self.kinds.retain(|kind| !kind.fresh.contains("spare_task"));
        }
    }

    /// The `drop` method uses globals, so one with a `Guard` in it could depend on itself.
    fn may_own_guard(&self, kind: &Kind) -> bool {
        kind.ty.contains("Guard") || (kind.ty.contains("own fun") && self.has("Guard"))
    }

    fn has(&self, name: &str) -> bool {
        self.kinds.iter().any(|kind| kind.name == name)
    }

    pub fn random_kind(&mut self) -> &'static Kind {
        self.kinds[self.random.usize(..self.kinds.len())]
    }

    fn line(&mut self, depth: usize, text: String, retreat: Retreat) {
        self.program.lines.push(Line { depth, text, retreat });
    }

    fn declare(&mut self, prefix: &str, kind: &'static Kind) -> String {
        self.names += 1;
        let name = format!("{prefix}{}", self.names);
        self.variables.push(Variable { name: name.clone(), kind });
        name
    }

    fn globals(&mut self) {
        for _ in 0..self.random.usize(..4) {
            let kind = self.random_kind();
            if !self.may_own_guard(kind) {
                let text = format!("var {} {} = {}", self.declare("g", kind), kind.ty, self.fresh(kind));
                self.line(0, text, Retreat::Never);
            }
        }
        self.global_count = self.variables.len();
        self.first_movable = self.variables.len();
    }

    fn functions(&mut self) {
        for _ in 0..self.random.usize(..4) {
            let signature = if self.has("Action") && self.random.bool() {
                Signature { parameters: vec![kind("BagPointer"), kind("View")], result: kind("View") }
            } else {
                let parameters = (0..self.random.usize(1..4)).map(|_| self.parameter_kind()).collect();
                Signature { parameters, result: self.random_kind() }
            };
            self.functions.push(signature);
        }
        if self.has("Guard") {
            self.drop_method();
        }
        for (index, signature) in self.functions.clone().into_iter().enumerate() {
            self.function(index, &signature);
        }
        self.current = self.functions.len();
        self.line(0, "pub fun run:".into(), Retreat::Never);
        let mut kinds = self.kinds.clone();
        kinds.sort_by_key(|kind| !matches!(kind.class, Class::Owner | Class::Closure));
        kinds.into_iter().for_each(|kind| self.declaration(1, kind));
        self.body(1, 12, 0);
    }

    fn parameter_kind(&mut self) -> &'static Kind {
        if self.random.u8(..5) == 0 { kind("Whole") } else { self.random_kind() }
    }

    fn drop_method(&mut self) {
        self.line(0, "fun Guard.drop(mut this):".into(), Retreat::Never);
        self.variables.push(Variable { name: "this.items".into(), kind: kind("Array") });
        self.variables.push(Variable { name: "this.view".into(), kind: kind("View") });
        self.first_movable += 2;
        self.line(1, "if tick():".into(), Retreat::Never);
        self.body(2, 2, self.first_movable - 2);
        self.first_movable -= 2;
        self.variables.truncate(self.first_movable);
    }

    fn function(&mut self, index: usize, Signature { parameters, result }: &Signature) {
        self.current = index;
        let parameters: Vec<_> =
            parameters.iter().map(|kind| format!("{} {}", self.declare("p", kind), kind.ty)).collect();
        self.line(0, format!("fun f{index}({}) {}:", parameters.join(", "), result.ty), Retreat::Never);
        self.body(1, 4, self.first_movable);
        let (value, fresh) = (self.closed_value(result), self.fresh(result));
        self.line(1, format!("return {value}"), Retreat::Replace(format!("return {fresh}")));
        self.variables.truncate(self.first_movable);
    }

    /// Ends with reads of the variables from `first_read` on, so that a view that has gone bad is likely to be used.
    fn body(&mut self, depth: usize, most: usize, first_read: usize) {
        for _ in 0..self.random.usize(most / 3..=most).max(1) {
            self.statement(depth);
        }
        for index in first_read..self.variables.len() {
            if self.random.u8(..4) != 0 {
                self.read(depth, index);
            }
        }
    }

    fn read(&mut self, depth: usize, index: usize) {
        let Variable { name, kind } = &self.variables[index];
        self.line(depth, kind.read.replace('~', name), Retreat::Delete);
    }

    fn statement(&mut self, depth: usize) {
        match self.random.u8(..12) {
            0 | 1 => {
                let kind = self.random_kind();
                self.declaration(depth, kind);
            }
            2 | 3 if !self.variables.is_empty() => {
                let index = self.random.usize(..self.variables.len());
                self.read(depth, index);
            }
            4 | 5 if depth < MOST_DEPTH => self.block(depth),
            _ => self.change().into_iter().for_each(|text| self.line(depth, text, Retreat::Delete)),
        }
    }

    fn declaration(&mut self, depth: usize, kind: &'static Kind) {
        let (value, fresh) = (self.closed_value(kind), self.fresh(kind));
        let start = format!("var {} {}", self.declare("v", kind), kind.ty);
        self.line(depth, format!("{start} = {value}"), Retreat::Replace(format!("{start} = {fresh}")));
    }

    fn block(&mut self, depth: usize) {
        let (header, item) = loop {
            let (template, item) = BLOCKS[self.random.usize(..BLOCKS.len())];
            if let Some(header) = self.fill(template).filter(|header| header.guards.is_empty()) {
                break (header.text, item.map(kind));
            }
        };
        let (outer, is_loop) = (self.variables.len(), header.starts_with("for"));
        let item_name = format!("item{depth}");
        self.line(depth, format!("{}:", header.replacen("item ", &format!("{item_name} "), 1)), Retreat::Delete);
        if let Some(kind) = item {
            let (start, fresh) = (format!("var {} {}", self.declare("v", kind), kind.ty), self.fresh(kind));
            self.line(depth + 1, format!("{start} = {item_name}"), Retreat::Replace(format!("{start} = {fresh}")));
        }
        self.body(depth + 1, 4, outer);
        if is_loop && self.random.u8(..3) == 0 {
            let jump = if self.random.bool() { "break" } else { "continue" };
            self.line(depth + 1, format!("if tick() && flip() {{ {jump} }}"), Retreat::Delete);
            self.statement(depth + 1);
        }
        // A loop over elements may have very many.
        if is_loop && !header.contains("..") {
            self.line(depth + 1, "if !tick() { break }".into(), Retreat::Never);
        }
        self.variables.truncate(outer);
    }

    fn choose_function(&mut self, is_fit: impl Fn(&Signature) -> bool) -> Option<usize> {
        let fit: Vec<_> = (0..self.functions.len()).filter(|&index| is_fit(&self.functions[index])).collect();
        self.random.choice(fit)
    }

    pub fn call_template(&mut self, result: Option<&Kind>) -> Option<String> {
        let index = self.choose_function(|function| result.is_none_or(|result| result.name == function.result.name))?;
        let may_recurse = index >= self.current;
        if may_recurse && self.random.u8(..3) != 0 {
            return None;
        }
        let arguments: Vec<_> = self.functions[index].parameters.iter().map(|kind| format!("${}", kind.name)).collect();
        Some(format!("f{index}({}){}", arguments.join(", "), if may_recurse { " when tick()" } else { "" }))
    }

    /// A function as a value.
    pub fn action(&mut self) -> Option<String> {
        let index = self.choose_function(|Signature { parameters, result }| {
            parameters.iter().chain([result]).map(|kind| kind.name).eq(["BagPointer", "View", "View"])
        })?;
        Some(format!("f{index}"))
    }
}
