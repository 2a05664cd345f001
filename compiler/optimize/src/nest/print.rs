//! A nest as text for people, for `--emit loops`. Nothing parses it.

use co_mir::listing::{Line, source_lines};
use co_mir::types::{Type, TypeKind};
use co_mir::{Printer as Mir, Root, Unrolling, VectorOp, Version};
use co_syntax::Sources;
use rustc_hash::FxHashMap;

use super::ir::{
    Access, ArrayId, CheckForm, Expr, Home, Jump, Kind, Label, Nest, Op, Origin, Statement, Step, Variable,
};
use super::sets::{Atom, Counter, Poly};

#[derive(PartialEq, Eq, Hash)]
enum Named {
    Variable(Variable),
    Counter(Counter),
    Buffer(ArrayId),
    Label(Label),
}

struct Printer<'n, 'a> {
    nest: &'n Nest<'a>,
    mir: &'n Mir<'n>,
    sources: &'n Sources,
    lines: Vec<Line>,
    names: FxHashMap<Named, String>,
}

pub fn print(nest: &Nest, guard: &[Statement], mir: &Mir, sources: &Sources) -> Vec<Line> {
    let mut printer = Printer { nest, mir, sources, lines: Vec::new(), names: FxHashMap::default() };
    if !guard.is_empty() {
        printer.line(1, "guard".into(), None);
        printer.statements(guard, 2);
    }
    printer.statements(&nest.body, 1);
    printer.lines
}

impl Printer<'_, '_> {
    fn line(&mut self, depth: usize, line: String, origin: Option<Origin>) {
        let sources = origin.map(|it| source_lines(self.sources, self.mir.function, it.span, it.inlined));
        self.lines.push(Line {
            text: "  ".repeat(depth) + &line,
            sources: sources.unwrap_or_default(),
            is_cold: false,
        });
    }

    /// The source's name, with a number if something else in sight has it.
    fn name(&mut self, named: Named, wanted: &str) -> String {
        let candidates = (1..).map(|number| if number == 1 { wanted.into() } else { format!("{wanted}{number}") });
        let free = self
            .names
            .get(&named)
            .cloned()
            .or_else(|| candidates.into_iter().find(|name| !self.names.values().any(|it| it == name)));
        self.names.entry(named).or_insert(free.expect("some number is free")).clone()
    }

    fn variable(&mut self, variable: Variable) -> String {
        self.name(Named::Variable(variable), self.nest.variables[variable].name.map_or("t", |name| name.as_str()))
    }

    /// That of the expression whose value a temporary holds, if it is a plain name such as `a.len`.
    fn source_text(&self, temporary: co_mir::Local) -> Option<String> {
        let text = self.sources.text(self.mir.function.locals[temporary].span);
        text.chars()
            .all(|next| next.is_alphanumeric() || "._".contains(next))
            .then(|| text.into())
            .filter(|_| !text.is_empty())
    }

    fn statements(&mut self, body: &[Statement], depth: usize) {
        for statement in body {
            let line = self.statement(&statement.kind);
            self.line(depth, line, Some(statement.origin));
            match &statement.kind {
                Kind::If(_, then, otherwise) if then.is_empty() && is_fallback(otherwise) => {}
                Kind::If(_, then, otherwise) if !otherwise.is_empty() => {
                    self.statements(then, depth + 1);
                    self.line(depth, "else".into(), None);
                    self.statements(otherwise, depth + 1);
                }
                _ => statement.bodies().into_iter().for_each(|body| self.statements(body, depth + 1)),
            }
            statement.as_loop().into_iter().for_each(|counted| _ = self.names.remove(&Named::Counter(counted.counter)));
        }
    }

    fn statement(&mut self, kind: &Kind) -> String {
        match kind {
            Kind::Set(variable, value) => format!("{} = {}", self.variable(*variable), self.expr(value)),
            Kind::Store { target, value, mask } => {
                format!("{} = {}{}", self.lanes(target, value.ty), self.expr(value), self.condition(mask.as_ref()))
            }
            Kind::Check(check) => {
                let operands: Vec<_> = check.operands.iter().map(|operand| self.expr(operand)).collect();
                format!(
                    "check {}",
                    operands.join(if matches!(check.form, CheckForm::Index { .. }) { " < " } else { " <= " })
                )
            }
            Kind::Reserve(growth, count) => format!("reserve({}, {count})", self.access(&growth.array)),
            Kind::Push { array, value, keep } => {
                format!("push({}, {}){}", self.access(array), self.expr(value), self.condition(keep.as_ref()))
            }
            Kind::Allocate(buffers) => {
                let shape = |&buffer: &ArrayId| {
                    format!("{}{:?}", self.array(buffer), self.nest.buffer(buffer).map_or(&[][..], |it| &it.extents))
                };
                format!("allocate {}", buffers.iter().map(shape).collect::<Vec<_>>().join(", "))
            }
            Kind::Release(buffer) => format!("release {}", self.array(*buffer)),
            Kind::Opaque(opaque) => format!("mir {}", self.mir.statement(&opaque.statement)),
            Kind::Loop(counted) => {
                let [lower, upper] = match counted.window.as_deref() {
                    Some(window) => window.each_ref().map(|end| self.expr(end)),
                    None => [&counted.bounds.lower, &counted.bounds.upper].map(|bound| self.poly(bound)),
                };
                let step = if counted.step == 1 { String::new() } else { format!(" by {}", counted.step) };
                let counter = self.atom(&Atom::Counter(counted.counter));
                format!("for {counter} in {lower}..{upper}{step}{}", notes(&counted.source))
            }
            Kind::Repeat(repeat) => format!("for{}", notes(&repeat.source)),
            Kind::If(condition, then, otherwise) if then.is_empty() && is_fallback(otherwise) => {
                format!("require {}", self.expr(condition))
            }
            Kind::If(condition, ..) => format!("if {}", self.expr(condition)),
            Kind::Block(label, _) => self.name(Named::Label(*label), "block"),
            Kind::Jump(jump) => self.jump(*jump),
            Kind::Switch(subject, cases, otherwise) => {
                let cases: String =
                    cases.iter().map(|&(value, jump)| format!("{value}: {}, ", self.jump(jump))).collect();
                format!("switch {} [{cases}else: {}]", self.expr(subject), self.jump(*otherwise))
            }
        }
    }

    fn condition(&mut self, condition: Option<&Expr>) -> String {
        condition.map(|condition| format!(" where {}", self.expr(condition))).unwrap_or_default()
    }

    fn jump(&mut self, jump: Jump) -> String {
        match jump {
            Jump::Leave(label) => format!("leave {}", self.name(Named::Label(label), "block")),
            Jump::Exit(exit) => format!("exit to {}", self.mir.function.blocks[self.nest.exits[exit].block].label),
            Jump::Fallback => "fall back".into(),
        }
    }

    fn expr(&mut self, expr: &Expr) -> String {
        let infix = match expr.op {
            Op::Binary(op) | Op::Exact(op) => Mir::infix(op),
            Op::Compare(comparison) => Some(comparison.spelling()),
            Op::And => Some("&&"),
            _ => None,
        };
        if let Some(sign) = infix {
            let [left, right] = [0, 1].map(|side| {
                let (operand, text) = (&expr.operands[side], self.expr(&expr.operands[side]));
                let is_looser = precedence(operand) < precedence(expr) + side as u32;
                if is_looser { format!("({text})") } else { text }
            });
            return format!("{left} {sign} {right}");
        }
        let function = match &expr.op {
            Op::Constant(literal) => return self.mir.constant(&literal.constant()),
            Op::Variable(variable) => return self.variable(*variable),
            Op::Index(poly) => return self.poly(poly),
            Op::Load(access) => return self.access(access),
            Op::LoadLanes(first) if expr.operands.is_empty() => return self.lanes(first, expr.ty),
            Op::LoadLanes(first) => {
                return format!("({}{})", self.lanes(first, expr.ty), self.condition(expr.operands.first()));
            }
            Op::Part(array, part) => {
                return format!("{}.{}", self.access(array), part.name(self.nest.types.rank(self.nest.type_of(array))));
            }
            Op::Address(access) => return format!("&{}", self.access(access)),
            Op::Reserve(array) => return format!("reserve({}, {})", self.access(array), self.expr(&expr.operands[0])),
            Op::Vector(VectorOp::Build) if let [first, second, _, .., last] = &expr.operands[..] => {
                return format!("<{}, {}, …, {}>", self.expr(first), self.expr(second), self.expr(last));
            }
            Op::Vector(VectorOp::Shuffle(_)) => "shuffle".into(),
            Op::Vector(VectorOp::Deinterleave { stride, .. }) => format!("every{stride}"),
            Op::Vector(VectorOp::Lane(lane)) => format!("lane{lane}"),
            Op::Vector(op) => Mir::word(op),
            Op::Unary(op) => Mir::word(op),
            Op::Binary(op) | Op::Exact(op) => Mir::word(op),
            Op::Convert => self.nest.types.name(self.nest.types.lane(expr.ty).0),
            Op::Call(_, name) => name.to_string(),
            Op::Bitcast => "bitcast".into(),
            Op::Compare(_) | Op::And => unreachable!("these are infix"),
        };
        format!("{function}({})", self.list(&expr.operands))
    }

    fn list(&mut self, exprs: &[Expr]) -> String {
        exprs.iter().map(|expr| self.expr(expr)).collect::<Vec<_>>().join(", ")
    }

    fn lanes(&mut self, first: &Access, ty: Type) -> String {
        match self.nest.types.lane(ty) {
            (_, 1) => self.access(first),
            (_, lanes) => format!("{}<{lanes}>", self.access(first)),
        }
    }

    fn access(&mut self, access: &Access) -> String {
        self.array(access.array) + &self.steps(self.nest.arrays[access.array].ty, &access.steps)
    }

    fn array(&mut self, array: ArrayId) -> String {
        match &self.nest.arrays[array].home {
            Home::Buffer(buffer) => self.name(Named::Buffer(array), &buffer.name),
            Home::Place(root, path) => {
                let name = match *root {
                    Root::Local(local) => self.mir.function.locals[local]
                        .name
                        .map(|name| name.to_string())
                        .or_else(|| self.source_text(local))
                        .unwrap_or_else(|| self.mir.local(local)),
                    Root::Global(global) => self.nest.globals[global].name.to_string(),
                };
                name + &self.steps(self.mir.program.root_type(self.mir.function, *root), path)
            }
        }
    }

    fn steps(&mut self, mut ty: Type, steps: &[Step]) -> String {
        let mut text = String::new();
        for step in steps {
            text += &match (step, self.nest.types.kind(ty)) {
                (Step::Field(index), TypeKind::Struct(fields)) => format!(".{}", fields[*index].name),
                (Step::Field(index), _) => format!(".{index}"),
                (Step::Index(subscripts), _) => format!("[{}]", self.list(subscripts)),
                (Step::Deref, _) => String::new(),
            };
            ty = step.apply(ty, self.nest.types);
        }
        text
    }

    fn poly(&mut self, poly: &Poly) -> String {
        let (mut terms, mut text) = (poly.terms().to_vec(), String::new());
        terms.sort_by_key(|(monomial, coefficient)| (*coefficient < 0, std::cmp::Reverse(monomial.len())));
        for (monomial, coefficient) in terms {
            let number = (coefficient.abs() != 1 || monomial.is_empty()).then(|| coefficient.abs().to_string());
            let factors: Vec<_> = number.into_iter().chain(monomial.iter().map(|atom| self.atom(atom))).collect();
            text += [["", "-"], [" + ", " - "]][usize::from(!text.is_empty())][usize::from(coefficient < 0)];
            text += &factors.join(" * ");
        }
        if text.is_empty() { "0".into() } else { text }
    }

    fn atom(&mut self, atom: &Atom) -> String {
        match atom {
            Atom::Counter(counter) => self.name(Named::Counter(*counter), &self.nest.counters[*counter]),
            Atom::Parameter(parameter) => {
                let definition = &self.nest.parameters[parameter.id];
                let unnamed =
                    definition.as_variable().map(|it| &self.nest.variables[it]).filter(|info| info.name.is_none());
                let text =
                    unnamed.and_then(|info| self.source_text(info.local?)).unwrap_or_else(|| self.expr(definition));
                if precedence(definition) < TIGHT { format!("({text})") } else { text }
            }
            Atom::Operation(operator, left, right) => {
                format!("{}({}, {})", Mir::word(operator), self.poly(left), self.poly(right))
            }
        }
    }
}

const TIGHT: u32 = 9;

fn precedence(expr: &Expr) -> u32 {
    use co_mir::BinaryOp::*;
    match &expr.op {
        Op::And => 1,
        Op::Compare(_) => 2,
        Op::Binary(ShiftLeft | ShiftRight | BitAnd | BitOr | BitXor) => 0,
        Op::Binary(Add | Subtract) | Op::Exact(Add | Subtract) => 4,
        Op::Binary(Multiply | Divide | Remainder) | Op::Exact(_) => 5,
        Op::Index(poly) if poly.as_atom().is_none() && poly.as_constant().is_none() => 4,
        _ => TIGHT,
    }
}

fn is_fallback(body: &[Statement]) -> bool {
    matches!(body, [Statement { kind: Kind::Jump(Jump::Fallback), .. }])
}

fn notes(source: &co_mir::Loop) -> String {
    let notes = [
        (!matches!(source.version, Version::Only | Version::Guard))
            .then(|| Mir::word(source.version).replace('_', " ")),
        (source.unrolling == Unrolling::Whole).then(|| "to unroll".into()),
    ];
    let notes: Vec<_> = notes.into_iter().flatten().collect();
    if notes.is_empty() { String::new() } else { format!("  // {}", notes.join(", ")) }
}
