//! Makes a program from a seed.
//!
//! The generator answers for what the compiler checks: types, moves and the validity of views. It takes no care over
//! what happens at run time. Instead the model runs the program after each new statement of `main`, and one that takes
//! too long is drawn again, as are most of those that panic.

mod arrays;
mod calls;
mod containers;
mod expressions;
mod loops;
mod regions;
mod statements;

use fastrand::Rng;

use super::ast::*;
use super::model;
use containers::Container;

const INTEGERS: [Scalar; 8] = {
    use Scalar::{Signed, Unsigned};
    [Signed(8), Signed(16), Signed(32), INT, Unsigned(8), Unsigned(16), Unsigned(32), UINT]
};
/// Around the widths of vector loops, the limits of bytes, and the 512 bytes of a stack buffer.
const LENGTHS: [i128; 20] = [2, 3, 5, 8, 9, 16, 17, 31, 33, 40, 64, 65, 70, 100, 127, 129, 140, 257, 300, 520];
const DEPTH_LIMIT: usize = 3;
const DRAW_LIMIT: usize = 60;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A variable that owns a dynamic array, and so can be moved.
    Owner,
    /// A dynamic array in a global, a field or an element.
    Held,
    /// A parameter that stands for a dynamic array.
    Growing,
    Fixed(usize),
    View,
    ReadOnly,
    Strided,
}

#[derive(Clone)]
struct Array {
    path: Expression,
    element: Scalar,
    kind: Kind,
    /// The variable that the storage belongs to.
    root: String,
}

/// An array of arrays, or a table.
#[derive(Clone)]
struct Nest {
    /// Its path is that of the whole, and its kind that of a row.
    rows: Array,
    height: i128,
    /// For a table.
    width: Option<i128>,
}

#[derive(Clone)]
struct Variable {
    path: Expression,
    scalar: Scalar,
    assignable: bool,
}

/// What a function returns, where that is settled before its body.
#[derive(Clone, Copy)]
enum Exit {
    Nothing,
    Array(Scalar),
}

#[derive(Clone, Default)]
struct Scope {
    arrays: Vec<Array>,
    nests: Vec<Nest>,
    containers: Vec<Container>,
    variables: Vec<Variable>,
    /// Innermost last.
    counters: Vec<Variable>,
    /// The roots that have views in use, and so can't be resized, moved or overwritten.
    pinned: Vec<String>,
    /// The roots that the innermost block declared.
    local: Vec<String>,
    depth: usize,
    /// `None` where there is to be no `return`.
    exit: Option<Exit>,
}

struct Generator {
    random: Rng,
    program: Program,
    scope: Scope,
    names: usize,
    /// A program has arenas or shared lists, since a list from an arena can't be assigned to any shared one.
    has_arenas: bool,
    /// Most values have the first type, so that arrays can meet.
    palette: [Scalar; 2],
    /// Most arrays are about this long, so that one loop can run over several.
    length: i128,
}

pub fn program(seed: u64) -> Program {
    let mut random = Rng::with_seed(seed);
    let mut scalar = || match random.u32(0..12) {
        0 => Scalar::Float(32),
        1 => Scalar::Float(64),
        2 | 3 => INT,
        _ => INTEGERS[random.usize(..INTEGERS.len())],
    };
    let palette = [scalar(), scalar()];
    let length = LENGTHS[random.usize(..LENGTHS.len())];
    let program = Program { seed, ..Program::default() };
    Generator {
        random,
        program,
        scope: Scope::default(),
        names: 0,
        has_arenas: seed.is_multiple_of(2),
        palette,
        length,
    }
    .finish()
}

impl Generator {
    fn finish(mut self) -> Program {
        let mut start = Vec::new();
        for scalar in [INT, self.palette[0]] {
            self.declare_variable(scalar, &mut start);
        }
        self.program.main = start;
        while self.scope.arrays.len() + self.scope.nests.len() < 2 || self.scope.arrays.is_empty() {
            self.extend_main(Generator::declare_array, false);
        }
        if self.chance(35) {
            self.extend_main(Generator::declare_container, false);
        }
        for left in (0..self.random.usize(2..=4)).rev() {
            if self.extend_main(Generator::statement, left < 2) {
                break;
            }
        }
        let shown = self.observations(|_| true);
        self.program.main.extend(shown);
        self.program
    }

    /// Returns whether the program now panics.
    fn extend_main(&mut self, draw: fn(&mut Generator, &mut Block), may_panic: bool) -> bool {
        for _ in 0..DRAW_LIMIT {
            let (program, scope) = (self.program.clone(), self.scope.clone());
            let mut block = Vec::new();
            draw(self, &mut block);
            self.program.main.extend(block);
            let mut whole = self.program.clone();
            whole.main.extend(self.observations(|_| true));
            match model::run(&whole) {
                Some(behaviour) if behaviour.panic.is_none() => return false,
                Some(behaviour) if may_panic && self.chance(if behaviour.by_one { 50 } else { 10 }) => return true,
                _ => (self.program, self.scope) = (program, scope),
            }
        }
        false
    }

    /// Statements that print the values of the roots that `wanted` accepts.
    fn observations(&self, wanted: impl Fn(&str) -> bool) -> Block {
        let show = |array: Expression| Statement::Evaluate(Operation::Show.of([array]));
        let owns = |array: &&Array| matches!(array.kind, Kind::Owner | Kind::Held | Kind::Fixed(_));
        let arrays = self.scope.arrays.iter().filter(owns).filter(|array| wanted(&array.root));
        let mut block: Block = arrays.map(|array| show(array.path.clone())).collect();
        let containers = self.scope.containers.iter().filter(|container| wanted(&container.name));
        block.extend(containers.flat_map(Container::observations));
        let owners = self.scope.nests.iter().map(|nest| &nest.rows).filter(|rows| root(&rows.path) == rows.root);
        for rows in owners.filter(|rows| wanted(&rows.root)) {
            let name = format!("{}_row", rows.root);
            let source = Source::Elements { array: rows.path.clone(), index: None, by_reference: false };
            let body = vec![show(variable(&name))];
            block.push(Statement::For(Iteration { variable: name, reverse: false, source }, body));
        }
        let numbers = self.scope.variables.iter().filter(|variable| wanted(root(&variable.path)));
        let numbers: Vec<_> = numbers.map(|variable| variable.path.clone()).collect();
        block.extend((!numbers.is_empty()).then(|| Statement::Evaluate(Operation::Print.of(numbers))));
        block
    }

    /// What `fill` declares is printed at the block's end, and then forgotten.
    fn block(&mut self, fill: impl FnOnce(&mut Generator, &mut Block)) -> Block {
        let outer = self.scope.clone();
        self.scope.local.clear();
        self.scope.depth += 1;
        let mut block = Vec::new();
        fill(self, &mut block);
        block.extend(self.observations(|root| self.scope.local.iter().any(|local| local == root)));
        self.scope = outer;
        block
    }

    fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn local_name(&mut self, prefix: &str) -> String {
        let name = self.name(prefix);
        self.scope.local.push(name.clone());
        name
    }

    fn global_name(&mut self, prefix: &str) -> String {
        format!("{}_{}", self.name(prefix), self.program.seed)
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.random.u32(0..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    fn pick_any<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        (!choices.is_empty()).then(|| self.pick(choices))
    }

    fn scalar(&mut self) -> Scalar {
        self.palette[usize::from(self.chance(25))]
    }
}

fn variable(name: &str) -> Expression {
    Expression::Variable(name.into())
}

fn constant(scalar: Scalar, value: i128) -> Expression {
    Expression::Number(scalar.number(value))
}

fn int(value: i128) -> Expression {
    constant(INT, value)
}

fn hide(value: Expression) -> Expression {
    Operation::Hide.of([value])
}

fn convert(value: Expression, from: Scalar, to: Scalar) -> Expression {
    if from == to { value } else { Operation::Convert(to).of([value]) }
}

fn root(path: &Expression) -> &str {
    match path {
        Expression::Variable(name) => name,
        Expression::Apply(_, operands) => root(&operands[0]),
        Expression::Number(_) | Expression::Comprehension(_) => "",
    }
}

/// Whether the compiler may know the value, and so refuse it as an index, a bound or a divisor.
fn may_be_constant(expression: &Expression) -> bool {
    match expression {
        Expression::Number(_) | Expression::Apply(Operation::Length, _) => true,
        Expression::Apply(Operation::Hide, _) | Expression::Variable(_) | Expression::Comprehension(_) => false,
        Expression::Apply(operation, operands) => operation.is_arithmetic() && operands.iter().all(may_be_constant),
    }
}

fn at_run_time(value: Expression) -> Expression {
    if may_be_constant(&value) { hide(value) } else { value }
}

impl Array {
    fn length(&self) -> Expression {
        Operation::Length.of([self.path.clone()])
    }

    fn is_dynamic(&self) -> bool {
        matches!(self.kind, Kind::Owner | Kind::Held | Kind::Growing)
    }

    fn is_mutable(&self) -> bool {
        self.kind != Kind::ReadOnly
    }

    fn whole_slice(&self) -> Expression {
        Operation::Slice(Spelling::Colon).of([self.path.clone(), omitted(), omitted()])
    }

    /// Whether the compiler is sure to accept constant bounds up to `end`.
    fn allows(&self, end: i128) -> bool {
        self.is_dynamic() || matches!(self.kind, Kind::Fixed(length) if end <= length as i128)
    }
}

fn omitted() -> Expression {
    Operation::Omitted.of([])
}
