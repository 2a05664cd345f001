//! From a nest back to MIR. The original loop stays where it is, as the guard's fallback.

mod expressions;

use co_mir::types::{Type, TypeKind};
use co_mir::{
    BinaryOp, Block, BlockId, Comparison, CpuLevel, Function, Local, LocalDeclaration, Offset, Operand, Part, Place,
    Projection, Role, Rvalue, StatementKind, Terminator, TerminatorKind, Unrolling, Version,
};
use co_syntax::Symbol;
use rustc_hash::FxHashMap;

use super::ir::{ArrayId, Check, CheckForm, Expr, Jump, Kind, Label, Loop, Nest, Origin, Statement, Variable};
use super::sets::{Counter, ParameterId};
use super::{cost, walk};
use crate::outline::Region;

const CACHE_LINE: u64 = 64;

struct Lowerer<'n, 'a> {
    nest: &'n Nest<'a>,
    function: &'n mut Function,
    /// Has no terminator yet.
    block: BlockId,
    origin: Origin,
    fallback: BlockId,
    /// In the guard, polynomials may still wrap.
    is_in_guard: bool,
    /// Each subscript and each divisor is tested, as the nest might never have got to use it.
    is_careful: bool,
    /// It is inside a loop that makes only the iterations which another has left.
    is_at_edge: bool,

    variables: FxHashMap<Variable, Local>,
    parameters: FxHashMap<ParameterId, Local>,
    /// The views that stand for buffers.
    views: FxHashMap<ArrayId, Local>,
    blocks: FxHashMap<ArrayId, Local>,
    labels: FxHashMap<Label, BlockId>,
    /// From the outermost loop in.
    counters: Vec<(Counter, Local)>,

    /// Set while hot loops are to become regions.
    level: Option<CpuLevel>,
    regions: &'n mut Vec<Region>,
}

fn copy(local: Local) -> Operand {
    Operand::Copy(local.into())
}

/// A nest that is ready to be lowered.
pub struct Guarded<'a> {
    pub nest: Nest<'a>,
    pub guard: Vec<Statement>,
    /// Set if it is one of several copies.
    pub level: Option<CpuLevel>,
}

/// Returns the block that leads to the guard of the copy for the processor. `header` is the original loop's.
pub fn lower(copies: &[Guarded], header: BlockId, function: &mut Function, regions: &mut Vec<Region>) -> BlockId {
    let starts: Vec<_> = copies.iter().map(|copy| lower_copy(copy, header, function, regions)).collect();
    let levels = copies.iter().zip(&starts).skip(1).filter_map(|(copy, &start)| Some((copy.level? as i128, start)));
    let (cases, span): (Vec<_>, _) = (levels.collect(), copies[0].nest.span);
    if cases.is_empty() {
        return starts[0];
    }
    let level = function.locals.push(LocalDeclaration::new(None, span, Type::INT));
    let statements = vec![co_mir::Statement { kind: StatementKind::Assign(level.into(), Rvalue::CpuLevel), span }];
    let kind = TerminatorKind::Switch { subject: copy(level), cases, otherwise: starts[0] };
    function.blocks.push(Block { statements, ..Block::new("dispatch", Terminator { kind, span }) })
}

fn lower_copy(copy: &Guarded, header: BlockId, function: &mut Function, regions: &mut Vec<Region>) -> BlockId {
    let &Guarded { ref nest, ref guard, level } = copy;
    let terminator = Terminator { kind: TerminatorKind::Jump(header), span: nest.span };
    let fallback = function.blocks.push(Block { role: Role::Unlikely, ..Block::new("guard.failed", terminator) });
    let (variables, parameters, views, blocks, labels, counters) = Default::default();
    let (block, origin) = (fallback, nest.span.into());
    let mut lowerer = Lowerer {
        nest,
        function,
        block,
        origin,
        fallback,
        is_in_guard: false,
        is_careful: false,
        is_at_edge: false,
        variables,
        parameters,
        views,
        blocks,
        labels,
        counters,
        level,
        regions,
    };
    // Backwards, so that only the parameters which something uses are read.
    let mut start = lowerer.chain("nest", None, |lowerer| lowerer.statements(&nest.body));
    (lowerer.is_in_guard, lowerer.level) = (true, None);
    start = lowerer.chain("guard", Some(start), |lowerer| lowerer.statements(guard));
    lowerer.is_careful = true;
    for (id, definition) in nest.parameters.iter_enumerated().rev() {
        if let Some(&local) = lowerer.parameters.get(&id) {
            start = lowerer.chain("guard", Some(start), |lowerer| lowerer.evaluate_into(local.into(), definition));
        }
    }
    start
}

impl Lowerer<'_, '_> {
    fn chain(&mut self, label: &'static str, next: Option<BlockId>, fill: impl FnOnce(&mut Self)) -> BlockId {
        self.origin = self.nest.span.into();
        let start = self.new_block(label);
        self.block = start;
        fill(self);
        self.terminate(next.map_or(TerminatorKind::Unreachable, TerminatorKind::Jump));
        start
    }

    fn new_block(&mut self, label: &'static str) -> BlockId {
        let terminator = Terminator { kind: TerminatorKind::Unreachable, span: self.origin.span };
        self.function.blocks.push(Block { inlined: self.origin.inlined, ..Block::new(label, terminator) })
    }

    fn terminate(&mut self, kind: TerminatorKind) {
        let block = self.current();
        self.function.blocks[block].terminator = Terminator { kind, span: self.origin.span };
    }

    fn jump_and_enter(&mut self, target: BlockId, next: BlockId) {
        self.terminate(TerminatorKind::Jump(target));
        self.block = next;
    }

    /// A block has the code of one function only.
    fn current(&mut self) -> BlockId {
        if self.function.blocks[self.block].inlined != self.origin.inlined {
            let next = self.new_block("nest");
            self.function.blocks[self.block].terminator.kind = TerminatorKind::Jump(next);
            self.block = next;
        }
        self.block
    }

    fn emit(&mut self, kind: StatementKind) {
        let block = self.current();
        self.function.blocks[block].statements.push(co_mir::Statement { kind, span: self.origin.span });
    }

    fn new_local(&mut self, name: Option<Symbol>, ty: Type) -> Local {
        self.function.locals.push(LocalDeclaration::new(name, self.origin.span, ty))
    }

    fn compute(&mut self, rvalue: Rvalue, ty: Type) -> Local {
        let local = self.new_local(None, ty);
        self.emit(StatementKind::Assign(local.into(), rvalue));
        local
    }

    fn variable(&mut self, variable: Variable) -> Local {
        let info = &self.nest.variables[variable];
        let known = info.local.or(self.variables.get(&variable).copied());
        let local = known.unwrap_or_else(|| self.new_local(info.name, info.ty));
        *self.variables.entry(variable).or_insert(local)
    }

    fn view(&mut self, array: ArrayId) -> Local {
        let name = self.nest.buffer(array).map(|buffer| buffer.name.as_str().into());
        let local = self.views.get(&array).copied().unwrap_or_else(|| self.new_local(name, self.nest.arrays[array].ty));
        *self.views.entry(array).or_insert(local)
    }

    fn statements(&mut self, body: &[Statement]) {
        let (nest, level) = (self.nest, self.level);
        let is_closed = |statement: &Statement| level.is_some() && walk::is_closed(statement);
        for run in body.chunk_by(|one, next| is_closed(one) && is_closed(next)) {
            let Some(level) = level.filter(|_| is_closed(&run[0]) && cost::is_hot(nest, run)) else {
                self.each_statement(run);
                continue;
            };
            self.origin = nest.span.into();
            let [entry, exit] = ["nest", "nest.end"].map(|label| self.new_block(label));
            self.jump_and_enter(entry, entry);
            self.level = None;
            self.each_statement(run);
            self.level = Some(level);
            self.jump_and_enter(exit, exit);
            self.regions.push(Region { entry, exit, level, span: nest.span });
        }
    }

    fn each_statement(&mut self, body: &[Statement]) {
        for statement in body {
            self.origin = statement.origin;
            self.statement(&statement.kind);
        }
    }

    fn statement(&mut self, kind: &Kind) {
        let origin = self.origin;
        match kind {
            Kind::Set(variable, value) => {
                let local = self.variable(*variable);
                self.evaluate_into(local.into(), value);
            }
            Kind::Store { target, value, mask } => {
                let first = self.place(target);
                if !matches!(self.nest.types.kind(value.ty), TypeKind::Vector(..)) {
                    return self.evaluate_into(first, value);
                }
                let (value, mask) = (self.operand(value), mask.as_ref().map(|mask| self.operand(mask)));
                self.emit(StatementKind::StoreLanes { first, value, mask });
            }
            Kind::Check(check) => self.check(check),
            Kind::Reserve(growth, count) => {
                let (array, extra) = (self.place(&growth.array), Offset::Constant(*count));
                let has_room = self.compute(Rvalue::Reserve { array, extra, keep: Vec::new() }, Type::BOOL);
                self.emit(StatementKind::Check(co_mir::Check::Holds(copy(has_room), growth.failure)));
            }
            Kind::Push { array, value, keep } => {
                let array = self.place(array);
                self.push(array, value, keep.as_ref());
            }
            Kind::Allocate(buffers) => self.allocate(buffers),
            Kind::Release(first) => {
                let block = self.block_of(*first);
                self.emit(StatementKind::FreeScratch(block));
            }
            Kind::Opaque(opaque) => {
                let mut statement = opaque.statement.clone();
                if let (StatementKind::Assign(place, _), true) = (&mut statement, opaque.is_pure) {
                    *place = self.variable(opaque.writes[0]).into();
                }
                self.emit(statement);
            }
            Kind::Loop(counted) => self.counted_loop(counted),
            Kind::Repeat(repeat) => {
                let (head, after) = (self.enter_loop(&repeat.source), self.new_block("for.end"));
                self.statements(&repeat.body);
                self.origin = origin;
                self.jump_and_enter(head, after);
            }
            Kind::If(condition, then, otherwise) => self.choice(condition, then, otherwise),
            Kind::Block(label, body) => {
                let end = self.new_block("join");
                self.labels.insert(*label, end);
                self.statements(body);
                self.jump_and_enter(end, end);
            }
            Kind::Jump(jump) => {
                let (target, unreached) = (self.target(*jump), self.new_block("unreached"));
                self.jump_and_enter(target, unreached);
            }
            Kind::Switch(subject, cases, otherwise) => {
                let (subject, cases) =
                    (self.operand(subject), cases.iter().map(|&(value, jump)| (value, self.target(jump))).collect());
                self.terminate(TerminatorKind::Switch { subject, cases, otherwise: self.target(*otherwise) });
                self.block = self.new_block("unreached");
            }
        }
    }

    fn target(&self, jump: Jump) -> BlockId {
        match jump {
            Jump::Leave(label) => self.labels[&label],
            Jump::Exit(exit) => self.nest.exits[exit].block,
            Jump::Fallback => self.fallback,
        }
    }

    fn choice(&mut self, condition: &Expr, then: &[Statement], otherwise: &[Statement]) {
        self.is_careful = self.is_in_guard;
        if let ([], [Statement { kind: Kind::Jump(Jump::Fallback), .. }]) = (then, otherwise) {
            let passed = self.new_block("guard");
            self.branch(condition, passed, self.fallback);
            (self.block, self.is_careful) = (passed, false);
            return;
        }
        let [first, second, end] = ["if.then", "if.else", "if.end"].map(|label| self.new_block(label));
        let filters = |body| walk::any(body, &|statement| matches!(statement.kind, Kind::Push { keep: Some(_), .. }));
        // An array that is filtered into is seldom full.
        if filters(then) && walk::any(otherwise, &|statement| matches!(statement.kind, Kind::Reserve(..))) {
            self.function.blocks[second].role = Role::Unlikely;
        }
        self.branch(condition, first, second);
        self.is_careful = false;
        for (block, body) in [(first, then), (second, otherwise)] {
            self.block = block;
            self.statements(body);
            self.jump_and_enter(end, end);
        }
    }

    fn enter_loop(&mut self, source: &co_mir::Loop) -> BlockId {
        let head = self.new_block("for.head");
        self.function.blocks[head].heads_loop = Some(source.clone());
        self.jump_and_enter(head, head);
        head
    }

    fn counted_loop(&mut self, counted: &Loop) {
        let (origin, counter) =
            (self.origin, self.new_local(Some(self.nest.counters[counted.counter].as_str().into()), Type::INT));
        let [lower, upper] = match counted.window.as_deref() {
            // The loop may assign what they read.
            Some(window) => window.each_ref().map(|end| {
                let local = self.new_local(None, Type::INT);
                self.evaluate_into(local.into(), end);
                copy(local)
            }),
            None => [&counted.bounds.lower, &counted.bounds.upper].map(|bound| Operand::from(self.polynomial(bound))),
        };
        self.emit(StatementKind::Assign(counter.into(), Rvalue::Use(lower)));
        // LLVM's copies of a loop at an edge would take long to compile, and gain little.
        let (mut source, was_at_edge) = (counted.source.clone(), self.is_at_edge);
        self.is_at_edge |= source.version == Version::Remainder;
        if self.is_at_edge && counted.bounds.extent().as_constant().is_none() {
            source.unrolling = Unrolling::Unwanted;
        }
        let (head, then, otherwise) = (self.enter_loop(&source), self.new_block("for.body"), self.new_block("for.end"));
        let condition = copy(self.compute(Rvalue::Compare(Comparison::Less, copy(counter), upper), Type::BOOL));
        self.terminate(TerminatorKind::Branch { condition, then, otherwise });
        self.block = then;
        self.counters.push((counted.counter, counter));
        self.statements(&counted.body);
        self.counters.pop();
        self.is_at_edge = was_at_edge;
        self.origin = origin;
        let step = Offset::Constant(counted.step as i64).into();
        self.emit(StatementKind::Assign(counter.into(), Rvalue::Exact(BinaryOp::Add, copy(counter), step)));
        self.jump_and_enter(head, otherwise);
    }

    fn check(&mut self, check: &Check) {
        let mut offset = |position: usize| self.offset(&check.operands[position]);
        let check = match check.form {
            CheckForm::Index { unsigned } => co_mir::Check::Index { index: offset(0), len: offset(1), unsigned },
            CheckForm::Slice { unsigned } => {
                co_mir::Check::Slice { start: offset(0), end: offset(1), len: offset(2), unsigned }
            }
            CheckForm::Holds(failure) => co_mir::Check::Holds(self.operand(&check.operands[0]), failure),
        };
        self.emit(StatementKind::Check(check));
    }

    fn push(&mut self, array: Place, value: &Expr, keep: Option<&Expr>) {
        let (is_vector, value) = (matches!(self.nest.types.kind(value.ty), TypeKind::Vector(..)), self.operand(value));
        let Some(keep) = keep else { return self.emit(StatementKind::Push { array, value }) };
        let (added, len) = (
            self.operand(&keep.clone().convert(Type::INT)),
            self.compute(Rvalue::Part(array.clone(), Part::LEN), Type::INT),
        );
        let first = array.clone().project(Projection::element(Offset::Local(len)));
        self.emit(match is_vector {
            true => StatementKind::StoreLanes { first, value, mask: None },
            false => StatementKind::Assign(first, Rvalue::Use(value)),
        });
        let len = copy(self.compute(Rvalue::Exact(BinaryOp::Add, copy(len), added), Type::INT));
        self.emit(StatementKind::SetLen { array, len });
    }

    /// Each buffer starts on a cache line. The block need not, as aligned blocks that come and go fragment the heap.
    fn allocate(&mut self, buffers: &[ArrayId]) {
        let ty = self.nest.arrays[buffers[0]].ty;
        let size = self.nest.types.layout(self.nest.types.element(ty).expect("a buffer has elements")).size;
        let line = CACHE_LINE / size;
        let room =
            |&array: &ArrayId| (self.nest.buffer(array).expect("it is a buffer").len() as u64).next_multiple_of(line);
        let rooms: Vec<_> = buffers.iter().map(room).collect();
        let block = self.block_of(buffers[0]);
        self.emit(StatementKind::Assign(block.into(), Rvalue::Scratch(rooms.iter().sum::<u64>() + line)));

        let element = |index| Place::from(block).project(Projection::element(index));
        let address = self.compute(Rvalue::Address(element(Offset::Constant(0))), Type::UINT);
        let address = Offset::Local(self.compute(Rvalue::Convert(copy(address)), Type::INT));
        let past_line = self.arithmetic(BinaryOp::BitAnd, address, Offset::Constant(CACHE_LINE as i64 - 1));
        let past_line = self.arithmetic(BinaryOp::ShiftRight, past_line, Offset::Constant(size.ilog2().into()));
        let len = Offset::Local(self.compute(Rvalue::Part(block.into(), Part::LEN), Type::INT));
        for (position, &buffer) in buffers.iter().enumerate() {
            let [start, room] =
                [line + rooms[..position].iter().sum::<u64>(), rooms[position]].map(|it| Offset::Constant(it as i64));
            let first = element(self.arithmetic(BinaryOp::Subtract, start, past_line));
            let (view, words) = (self.view(buffer), vec![self.arithmetic(BinaryOp::Min, len, room)]);
            self.emit(StatementKind::Assign(view.into(), Rvalue::View { first, words }));
        }
    }

    /// The view of all the memory that a buffer is the first one in.
    fn block_of(&mut self, first: ArrayId) -> Local {
        let block =
            self.blocks.get(&first).copied().unwrap_or_else(|| self.new_local(None, self.nest.arrays[first].ty));
        *self.blocks.entry(first).or_insert(block)
    }
}
