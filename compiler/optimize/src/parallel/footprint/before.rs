//! What the code before the loop shows: how outer variables were computed, and which conditions hold.
//!
//! A statement that comes before the loop is evaluated as if it stood at the loop's start. That is right if all that it reads
//! has the same value there, which the range analysis can tell.

use co_mir::analysis::Location;
use co_mir::{Access, Callee, Local, Operand, Part, Place, Root, Rvalue, StatementKind, TerminatorKind};
use rustc_hash::FxHashMap;

use super::{Frame, ROOT, Walker};
use crate::analysis::ranges::{self, Analysis, Cell, Environment};
use crate::parallel::body::{Body, for_each_place};
use crate::parallel::memory::{Path, Step, Target, Value, is_pointer};
use crate::parallel::numbers::{Fact, Facts, Meaning, Term, symbols_of};

/// How many definitions may rest on one another, and how many blocks before the loop are asked for conditions.
const DEEPEST_DEFINITION: usize = 32;
const BLOCK_LIMIT: usize = 64;
/// The most statements in a function whose call is evaluated.
const SIZE_LIMIT: usize = 40;

pub struct Before<'a> {
    analysis: Analysis<'a>,
    /// As the loop starts.
    start: Environment,
    /// The assignments to whole locals that come before the loop on every path.
    definitions: FxHashMap<(Local, ranges::Value), Location>,
    known: FxHashMap<Location, Option<Value>>,
    /// The value of each outer variable that has been asked for.
    variables: FxHashMap<Local, Option<Value>>,
    depth: usize,
    /// The statement that is being evaluated reads something that has changed since.
    is_outdated: bool,
}

impl<'a> Before<'a> {
    pub fn new(analysis: Analysis<'a>, body: &Body) -> Self {
        let id = analysis.flow.loop_headed_by(body.header).expect("it heads a loop");
        let is_before = |at: Location| at.block != body.header && analysis.flow.dominates(at.block, body.header);
        let mut definitions = FxHashMap::default();
        for &(at, value) in analysis.results.iter().filter(|result| is_before(result.0)) {
            if let StatementKind::Assign(place, _) = &at.statement(analysis.function).kind {
                place.as_local().into_iter().for_each(|local| _ = definitions.entry((local, value)).or_insert(at));
            }
        }
        let (start, (known, variables)) = (analysis.loops[&id].before.clone(), Default::default());
        Before { analysis, start, definitions, known, variables, depth: 0, is_outdated: false }
    }

    pub fn give_up(&mut self) -> Vec<Target> {
        self.is_outdated = true;
        Vec::new()
    }

    pub fn constants(&self) -> Vec<(Local, i128)> {
        let constants = self.variables.iter().filter_map(|(&local, value)| {
            let Some(Value::Integer(term)) = value else { return None };
            let integer = self.analysis.program.types.integer(self.analysis.function.locals[local].ty)?;
            Some((local, integer.wrap(term.poly.as_constant().filter(|_| term.needs.is_empty())?)))
        });
        constants.collect()
    }

    /// Whether a local still exists, and has not been moved from, when the loop starts.
    fn is_there(&self, local: Local, body: &Body) -> bool {
        let Analysis { function, flow, writes, .. } = &self.analysis;
        if writes.is_private(local) || body.mentions(local) {
            return self.start.contains(Cell::Local(local)) || body.mentions(local);
        }
        let mut is_moved = false;
        for_each_place(function, &flow.order, |place, access| {
            is_moved |= access == Access::Move && place.root == local.into()
        });
        let covers = |span: co_syntax::Span| (span.start..span.end).contains(&body.span.start);
        let is_in_sight = function.variables.iter().any(|it| it.local == local && covers(it.visible));
        !is_moved && (is_in_sight || function.parameters().any(|parameter| parameter == local))
    }
}

impl<'a> Walker<'a> {
    /// Runs `evaluate` for a point before the loop. `None` if what it reads may have changed since.
    fn earlier<T>(&mut self, at: Location, evaluate: impl FnOnce(&mut Self, &mut Frame<'a>) -> Option<T>) -> Option<T> {
        let mut frame = self.frame(ROOT, Facts::default());
        (frame.at, frame.is_before, frame.repeats) = (at, true, Some(Term::default()));
        let (was_outdated, counts) =
            (std::mem::take(&mut self.before.is_outdated), [self.accesses.len(), self.offences.len()]);
        self.before.depth += 1;
        let result = (self.before.depth < DEEPEST_DEFINITION).then(|| evaluate(self, &mut frame)).flatten();
        self.before.depth -= 1;
        // Only a callee records these, and what it reads has not been compared.
        let is_pure = self.accesses.drain(counts[0]..).count() + self.offences.drain(counts[1]..).count() == 0;
        let is_valid = !std::mem::replace(&mut self.before.is_outdated, was_outdated) && is_pure;
        if is_valid {
            frame.state.facts.iter().for_each(|fact| self.accept(fact));
        }
        result.filter(|_| is_valid)
    }

    fn accept(&mut self, fact: &Fact) {
        if self.is_usable_term(&fact.term) && !self.numbers.given.contains(fact) {
            self.numbers.given.push(fact.clone());
        }
    }

    pub(super) fn learn_conditions(&mut self) {
        let (function, layout) = (&self.program.functions[self.id], self.frame(ROOT, Facts::default()).layout);
        let dominators = std::iter::successors(Some(self.body.header), |&block| layout.flow.immediate_dominator(block));
        for block in dominators.take(BLOCK_LIMIT) {
            let [from] = layout.flow.predecessors[block][..] else { continue };
            let TerminatorKind::Branch { condition, then, .. } = &function.blocks[from].terminator.kind else {
                continue;
            };
            let at = Location { block: from, index: function.blocks[from].statements.len() };
            self.earlier(at, |this, frame| {
                let Value::Condition(outcomes) = this.operand(frame, condition) else { return None };
                outcomes[usize::from(*then == block)].iter().for_each(|fact| frame.state.facts.add(fact.clone()));
                Some(())
            });
            let Some(range) = function.blocks[from].heads_loop.as_ref().and_then(|source| source.range.as_deref())
            else {
                continue;
            };
            self.earlier(at, |this, frame| {
                let (ty, counter) = (function.locals[range.counter].ty, Operand::Copy(range.counter.into()));
                let ordered = if range.reverse { [&counter, &range.end] } else { [&range.start, &counter] };
                let values = ordered.map(|operand| (this.operand(frame, operand), ty));
                let Value::Condition(outcomes) = this.compare(frame, co_mir::Comparison::LessOrEqual, values) else {
                    return None;
                };
                outcomes[1].iter().for_each(|fact| frame.state.facts.add(fact.clone()));
                Some(())
            });
        }
    }

    /// What an outer variable or one of its fields holds, by the statement that has computed it.
    pub(super) fn defined_value(&mut self, path: &Path) -> Option<Value> {
        let Root::Local(local) = path.root else { return None };
        path.steps.iter().all(|step| matches!(step, Step::Field(_))).then_some(())?;
        let part = path.steps.iter().try_fold(self.variable(local)?, |whole, step| match (whole, step) {
            (Value::Record(parts), &Step::Field(index)) => parts.get(index).cloned(),
            _ => None,
        })?;
        self.is_usable(&part).then_some(part)
    }

    fn variable(&mut self, local: Local) -> Option<Value> {
        if let Some(known) = self.before.variables.get(&local) {
            return known.clone();
        }
        self.before.variables.insert(local, None);
        let value = self.before.analysis.read(&self.before.start, &local.into(), None);
        let value = self.definition(local, value);
        self.before.variables.insert(local, value.clone());
        value
    }

    fn definition(&mut self, local: Local, value: ranges::Value) -> Option<Value> {
        let at = *self.before.definitions.get(&(local, value))?;
        if let Some(known) = self.before.known.get(&at) {
            return known.clone();
        }
        self.before.known.insert(at, None);
        let (program, function) = (self.program, &self.program.functions[self.id]);
        let StatementKind::Assign(_, rvalue) = &at.statement(function).kind else { unreachable!("it is a definition") };
        let is_number = |ty| program.types.integer(ty).is_some();
        let is_repeatable = match rvalue {
            Rvalue::Call(call) => {
                let is_small = |id: co_mir::FunctionId| {
                    program.functions[id].is_within(SIZE_LIMIT) && !program.functions[id].blocks.is_empty()
                };
                matches!(call.callee, Callee::Function(id) if is_small(id) && is_number(program.functions[id].result()))
                    && call.arguments.iter().all(|argument| is_number(program.operand_type(function, argument)))
            }
            Rvalue::Use(operand) => !program.types.needs_drop(program.operand_type(function, operand)),
            Rvalue::Aggregate(_) => program.types.field(function.locals[local].ty, 0).is_some(),
            Rvalue::Unary(..) | Rvalue::Binary(..) | Rvalue::Compare(..) | Rvalue::Convert(_) | Rvalue::Part(..) => {
                true
            }
            Rvalue::Borrow(_) | Rvalue::View { .. } | Rvalue::Closure { .. } => true,
            _ => false,
        };
        let value = is_repeatable
            .then(|| self.earlier(at, |this, frame| this.rvalue(frame, rvalue, function.locals[local].ty)))?;
        self.before.known.insert(at, value.clone());
        value
    }

    /// One that is not known leaves the others as they are.
    pub(super) fn part_of_record(&mut self, frame: &mut Frame, part: &Operand) -> Value {
        if !frame.is_before {
            return self.operand(frame, part);
        }
        let is_plain = !self.program.types.needs_drop(self.program.operand_type(frame.function, part));
        self.earlier(frame.at, |this, frame| is_plain.then(|| this.operand(frame, part))).unwrap_or_default()
    }

    /// The value that a number or a pointer had at a statement before the loop, unless the variable is to be read.
    pub(super) fn earlier_value(&mut self, frame: &Frame, local: Local) -> Option<Value> {
        let (types, ty) = (&self.program.types, frame.function.locals[local].ty);
        let is_there = self.before.is_there(local, self.body);
        if !types.is_scalar(ty) && !is_pointer(ty, types) {
            self.before.is_outdated |= !is_there;
            return None;
        }
        let Before { analysis, start, .. } = &mut self.before;
        let then = analysis.read(&analysis.environment(frame.at), &local.into(), None);
        let is_same = is_there && then == analysis.read(start, &local.into(), None);
        if is_same && types.base(ty) != co_mir::types::Type::BOOL {
            return None;
        }
        let value = self.definition(local, then);
        self.before.is_outdated |= value.is_none();
        Some(value.unwrap_or_default())
    }

    /// `read` is `None` if only the address matters, and else has the word of a header that does.
    pub(super) fn require_unchanged(&mut self, frame: &Frame, place: &Place, read: Option<Option<Part>>) {
        let (types, ty) = (&self.program.types, self.program.root_type(frame.function, place.root));
        let is_held = types.is_scalar(ty) || is_pointer(ty, types);
        if is_held && read.is_some() && place.as_local().is_some() {
            return;
        }
        // The values of numbers and pointers are looked up one by one.
        let Before { analysis, start, is_outdated, .. } = &mut self.before;
        let (then, mut now) = (analysis.environment(frame.at), start.clone());
        for local in place.indices().chain(place.root_local().filter(|_| is_held)) {
            now.set(Cell::Local(local), then.get(Cell::Local(local)));
        }
        let [then, now] = [then, now].map(|environment| match read {
            Some(part) => analysis.read(&environment, place, part),
            None => analysis.locate(&environment, place).address,
        });
        *is_outdated |= then != now;
    }

    /// Whether it is all invariants, which the guard can find without following a pointer that may be dead by then.
    fn is_usable(&self, value: &Value) -> bool {
        match value {
            Value::Integer(term) => self.is_usable_term(term),
            Value::Pointers(pointers) => matches!(&pointers[..], [(_, only)] if self.is_usable_target(only)),
            Value::Plain | Value::Condition(_) | Value::Record(_) | Value::Copied(..) => false,
        }
    }

    fn is_usable_target(&self, target: &Target) -> bool {
        match target {
            // The view itself keeps its target alive.
            Target::Outer(path, window) => {
                let regions = window.iter().flat_map(|window| window.within.iter().chain(&window.exactly));
                let is_exact = window.as_ref().is_none_or(|window| window.exactly.is_some());
                is_exact
                    && path.fixed(path.steps.len(), &self.numbers).is_some()
                    && self.is_usable_path(path, path.base_len().saturating_sub(1))
                    && regions.into_iter().all(|region| self.is_usable_region(region))
            }
            Target::Closure(_, environment) => self.is_usable_target(environment),
            Target::Constant => true,
            Target::Private(..) | Target::Unsafe | Target::Foreign => false,
        }
    }

    fn is_usable_region(&self, region: &crate::parallel::memory::Region) -> bool {
        region.terms().chain(region.facts.iter().map(|fact| &fact.term)).all(|term| self.is_usable_term(term))
    }

    /// Of the pointers among its first steps, only one that the loop uses is sure to be alive.
    fn is_usable_path(&self, path: &Path, len: usize) -> bool {
        let is_used = matches!(path.root, Root::Local(local) if self.body.mentions(local));
        path.steps.iter().enumerate().all(|(position, step)| match step {
            Step::Element(regions) => regions.iter().all(|region| self.is_usable_region(region)),
            _ => !step.follows_pointer() || position >= len || position == 0 && is_used,
        })
    }

    fn is_usable_term(&self, term: &Term) -> bool {
        let needed = term.needs.iter().map(|need| self.numbers.needs[need].poly());
        needed.chain([&term.poly]).flat_map(symbols_of).all(|symbol| match &self.numbers.symbols[symbol].meaning {
            Meaning::Load(path, _) => self.is_usable_path(path, path.steps.len()),
            Meaning::Computed(_, _, left, right) => [left, right].into_iter().all(|it| self.is_usable_term(&it.into())),
            Meaning::Quotient(left, right) => [left, right].into_iter().all(|it| self.is_usable_term(it)),
            Meaning::Varying { .. } => false,
        })
    }
}
