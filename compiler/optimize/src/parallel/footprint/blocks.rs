//! Walks a context's blocks in order: what is known on each edge, where ways join, and at the header of a loop.

use co_mir::analysis::{Location, LoopId};
use co_mir::{BinaryOp, BlockId, Local, Operand, Rvalue, StatementKind, TerminatorKind};
use rustc_hash::FxHashMap;

use super::{Frame, ROOT, State, Walker};
use crate::parallel::memory::{Pointers, Value, add_pointers};
use crate::parallel::numbers::{Facts, Symbol, Term};

/// A join of more ways than this knows nothing of its integers.
const MOST_COMPARED_WAYS: usize = 3;

/// A variable that its loop changes only by adding `step`, at most once in an iteration.
struct Stepper {
    symbol: Symbol,
    first: Term,
    step: Term,
    bits: u32,
}

impl Walker<'_> {
    /// Gives the result and what holds at the return, if that is reached.
    pub(super) fn walk(&mut self, frame: &mut Frame, blocks: &[BlockId]) -> Option<(Value, Facts)> {
        let (layout, function) = (frame.layout.clone(), frame.function);
        let mut ways_in = FxHashMap::from_iter([(blocks[0], vec![std::mem::take(&mut frame.state)])]);
        let mut last_facts: FxHashMap<BlockId, Facts> = FxHashMap::default();
        let mut repeats: FxHashMap<Option<LoopId>, _> = FxHashMap::default();
        repeats.insert(layout.flow.innermost[blocks[0]], (frame.repeats.clone(), frame.is_certain));
        let (mut returns, first_facts) = (Vec::new(), ways_in[&blocks[0]][0].facts.clone());
        for &block in blocks {
            let Some(ways) = ways_in.remove(&block) else { continue };
            frame.move_to(Location::end_of(block), function.blocks[block].terminator.span);
            let above = layout.flow.immediate_dominator(block).and_then(|above| last_facts.get(&above));
            frame.state = self.join(frame, ways, above.unwrap_or(&first_facts));
            let mut steppers = Vec::new();
            if let Some(id) = layout.flow.loop_headed_by(block) {
                let (around, is_certain) = repeats[&layout.flow.loops[id].parent].clone();
                let trips = self.enter_loop(frame, id, &mut steppers);
                let is_same = trips.as_ref().is_some_and(|trips| self.numbers.is_invariant(&trips.poly));
                let size = trips.and_then(|trips| self.numbers.size(&trips.poly, None));
                let is_certain = is_certain && is_same && is_unconditional(frame, block, layout.flow.loops[id].parent);
                repeats.insert(Some(id), (around.zip(size).and_then(|(around, size)| around.times(&size)), is_certain));
                self.work.is_even &= is_certain || layout.is_doomed[block] || is_never(&repeats[&Some(id)].0);
            }
            let around = layout.flow.innermost[block];
            (frame.repeats, frame.is_certain) = match repeats.get(&around).filter(|_| !layout.is_doomed[block]) {
                Some((count, is_certain)) => (count.clone(), *is_certain && is_unconditional(frame, block, around)),
                None => (Some(Term::default()), false),
            };
            self.add_work(frame, function.blocks[block].size());
            let mut statements = function.blocks[block].statements.iter().enumerate();
            let goes_on = statements.all(|(index, statement)| {
                frame.move_to(Location { block, index }, statement.span);
                self.statement(frame, &statement.kind)
            });
            last_facts.insert(block, frame.state.facts.clone());
            let end = &function.blocks[block].terminator;
            frame.move_to(Location { block, index: function.blocks[block].statements.len() }, end.span);
            if goes_on && matches!(end.kind, TerminatorKind::Return) {
                returns.push((self.operand(frame, &Operand::Copy(Local::RESULT.into())), frame.state.facts.clone()));
            }
            for (next, state) in if goes_on { self.ways_out(frame, &end.kind, &steppers) } else { Vec::new() } {
                match layout.flow.ranks[next] > layout.flow.ranks[block] {
                    true => ways_in.entry(next).or_default().push(state),
                    false if frame.context == ROOT && next == self.body.header => {}
                    false => self.go_round(frame, next, &state),
                }
            }
        }
        returns.into_iter().reduce(|one, other| (self.mixture(&[&one.0, &other.0]), first_facts.clone()))
    }

    pub(super) fn add_work(&mut self, frame: &Frame, statements: usize) {
        let added = frame.repeats.as_ref().and_then(|repeats| repeats.times(&(statements as i128).into()));
        self.work.bound = self.work.bound.as_ref().zip(added).map(|(bound, added)| bound.plus(&added));
    }

    fn ways_out(&mut self, frame: &mut Frame, end: &TerminatorKind, steppers: &[Stepper]) -> Vec<(BlockId, State)> {
        let condition = match end {
            TerminatorKind::Branch { condition, .. } => self.operand(frame, condition),
            TerminatorKind::Switch { subject: operand, .. } => {
                self.operand(frame, operand);
                Value::Plain
            }
            TerminatorKind::Panic(message) => {
                let text = self.operand(frame, message);
                self.touch_elements(frame, &text, super::Kind::Read);
                Value::Plain
            }
            TerminatorKind::Jump(_) | TerminatorKind::Return | TerminatorKind::Unreachable => Value::Plain,
        };
        let mut ways: Vec<_> = end.successors().map(|next| (next, frame.state.clone())).collect();
        let flow = &frame.layout.clone().flow;
        let around = flow.innermost[frame.at.block];
        let stays = |next: BlockId| around.is_some_and(|id| flow.contains(id, next));
        // A test bounds a stepper only if each iteration has to pass it.
        let is_exit = !end.successors().all(stays);
        if let (Value::Condition(outcomes), [then, otherwise]) = (condition, &mut ways[..]) {
            for ((next, state), facts) in [otherwise, then].into_iter().zip(outcomes.iter()) {
                facts.iter().for_each(|fact| state.facts.add(fact.clone()));
                if is_exit && stays(*next) {
                    steppers.iter().for_each(|stepper| self.bound_stepper(frame, stepper, &mut state.facts));
                }
            }
        }
        ways
    }

    fn join(&mut self, frame: &mut Frame, mut ways: Vec<State>, above: &Facts) -> State {
        if ways.len() == 1 {
            return ways.swap_remove(0);
        }
        let mut joined = State { facts: above.clone(), ..State::default() };
        for &local in ways[0].variables.keys() {
            let values: Option<Vec<_>> = ways.iter().map(|way| way.variables.get(&local)).collect();
            let Some(values) = values else { continue };
            let ty = frame.function.locals[local].ty;
            let value = match self.mixture(&values) {
                Value::Plain
                    if ways.len() <= MOST_COMPARED_WAYS && values.iter().all(|it| matches!(it, Value::Integer(_))) =>
                {
                    let choices = values.iter().zip(&ways).map(|(value, way)| {
                        frame.state.facts = way.facts.clone();
                        (self.exact(frame, value, ty), &way.facts)
                    });
                    let choices: Vec<_> = choices.collect();
                    Value::Integer(self.one_of(frame, ty, &choices, &mut joined.facts).into())
                }
                Value::Plain => self.unknown(frame, ty),
                value => value,
            };
            joined.variables.insert(local, value);
        }
        joined
    }

    /// A symbol for whichever was chosen. Each choice that is the least or the greatest on all ways is a bound.
    fn one_of(
        &mut self,
        frame: &mut Frame,
        ty: co_mir::types::Type,
        choices: &[(Term, &Facts)],
        facts: &mut Facts,
    ) -> Symbol {
        let symbol = self.fresh(frame, ty);
        let sizes: Option<Vec<_>> = choices.iter().map(|(term, _)| self.numbers.size(&term.poly, None)).collect();
        let Some(sizes) = sizes else { return symbol };
        let needs = choices.iter().fold(Term::default(), |all, (term, _)| all.needing(&term.needs));
        self.numbers.symbols[symbol].size = Some(sizes.iter().fold(needs.clone(), |sum, size| sum.plus(size)));
        for ((bound, _), sign) in choices.iter().flat_map(|choice| [(choice, 1), (choice, -1)]) {
            let margin = Term { poly: (-&bound.poly + symbol) * sign, needs: needs.needs.clone() };
            let proven = choices.iter().try_fold(margin, |margin, (term, known)| {
                Some(margin.needing(&self.numbers.prove(&((&term.poly - &bound.poly) * sign), known)?))
            });
            proven.into_iter().for_each(|margin| facts.add(margin.not_negative()));
        }
        symbol
    }

    /// What is known of a value that is any of these.
    pub(super) fn mixture(&self, values: &[&Value]) -> Value {
        if values.iter().all(|value| *value == values[0]) {
            return values[0].clone();
        }
        let records: Option<Vec<_>> =
            values.iter().map(|value| if let Value::Record(parts) = value { Some(parts) } else { None }).collect();
        if let Some(records) = records.filter(|all| all.iter().all(|parts| parts.len() == all[0].len())) {
            let part = |index| self.mixture(&records.iter().map(|parts| &parts[index]).collect::<Vec<_>>());
            return Value::Record((0..records[0].len()).map(part).collect());
        }
        let mut pointers = Pointers::new();
        values.iter().for_each(|value| _ = add_pointers(&mut pointers, self.pointers_in(value)));
        if pointers.is_empty() { Value::Plain } else { Value::Pointers(pointers.into()) }
    }

    /// Gives each variable that the loop changes a value that stands for all iterations. Returns the trip count of a loop
    /// over a range.
    fn enter_loop(&mut self, frame: &mut Frame, id: LoopId, steppers: &mut Vec<Stepper>) -> Option<Term> {
        let (layout, function) = (frame.layout.clone(), frame.function);
        let header = layout.flow.loops[id].header;
        let range = function.blocks[header].heads_loop.as_ref().and_then(|source| source.range.as_deref());
        let counted = range.map(|range| {
            let ty = function.locals[range.counter].ty;
            let [start, end] = [&range.start, &range.end].map(|bound| {
                let value = self.operand(frame, bound);
                self.exact(frame, &value, ty)
            });
            let counter = Term::from(self.counter(frame, ty, [&start, &end]));
            let [done, left] = [counter.minus(&start), end.minus(&counter)];
            let [done, left] = if range.reverse { [left, done] } else { [done, left] };
            [Some(done.clone()), range.inclusive.then_some(left)].into_iter().flatten().for_each(|margin| {
                frame.state.facts.add(margin.not_negative());
            });
            (counter, done, end.minus(&start).offset(range.inclusive.into()))
        });
        let changes =
            |local: Local| layout.assignments[local].iter().flatten().filter(|at| layout.flow.contains(id, at.block));
        for (local, first) in frame.state.variables.clone().into_iter().filter(|it| changes(it.0).next().is_some()) {
            let ty = function.locals[local].ty;
            let change = changes(local)
                .next()
                .filter(|at| changes(local).count() == 1 && layout.flow.innermost[at.block] == Some(id));
            let step = change.and_then(|&at| self.step_of(frame, local, at, |other| changes(other).next().is_none()));
            let value = match (&counted, first, step) {
                (Some((counter, ..)), ..) if range.is_some_and(|range| range.counter == local) => {
                    Value::Integer(counter.clone())
                }
                (Some((_, done, _)), Value::Integer(first), Some(step))
                    if change.is_some_and(|at| layout.flow.runs_every_iteration(id, at.block))
                        && let Some(moved) = step.times(done) =>
                {
                    Value::Integer(first.plus(&moved))
                }
                (_, first @ Value::Integer(_), Some(step)) if let Some(integer) = self.program.types.integer(ty) => {
                    let (first, symbol) = (self.exact(frame, &first, ty), self.fresh(frame, ty));
                    let bits = (integer.bits - 1).min(62);
                    let is_usable = integer.signed || step.poly.as_constant().is_some_and(|step| step > 0);
                    steppers.extend(is_usable.then_some(Stepper { symbol, first, step, bits }));
                    Value::Integer(symbol.into())
                }
                (_, first, _) if self.program.types.holds_borrows(ty) || matches!(first, Value::Pointers(_)) => {
                    let object = self.object(frame.context, local.into(), Some(header));
                    self.objects[object].is_mixed = true;
                    self.add_to(object, &first);
                    Value::Pointers(self.objects[object].pointers.clone().into())
                }
                _ => self.unknown(frame, ty),
            };
            frame.state.variables.insert(local, value);
        }
        counted.map(|counted| counted.2)
    }

    /// What a statement adds to a variable, if that is the same throughout the loop.
    fn step_of(
        &mut self,
        frame: &mut Frame,
        local: Local,
        at: Location,
        is_steady: impl Fn(Local) -> bool,
    ) -> Option<Term> {
        let StatementKind::Assign(_, Rvalue::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), old, step)) =
            &at.statement(frame.function).kind
        else {
            return None;
        };
        let is_plain = |local: Local| {
            is_steady(local) && (!frame.layout.is_in_memory[local] || self.is_outer(frame, local.into()))
        };
        (old.place()?.as_local() == Some(local) && step.place().is_none_or(|it| it.as_local().is_some_and(is_plain)))
            .then_some(())?;
        let Value::Integer(step) = self.operand(frame, step) else { return None };
        if *op == BinaryOp::Add { Some(step) } else { Some(Term::default().minus(&step)) }
    }

    /// If the header's test keeps a stepper so small that no step wraps, it is its first value plus some steps.
    fn bound_stepper(&mut self, frame: &mut Frame, Stepper { symbol, first, step, bits }: &Stepper, facts: &mut Facts) {
        let sign = if self.numbers.range(&step.poly)[1] < 0 { -1 } else { 1 };
        let is_limit = |term: &&Term| term.poly.stride(*symbol).and_then(|it| it.as_constant()) == Some(-sign);
        let limit = facts.iter().filter(|fact| !fact.is_not_zero).map(|fact| &fact.term).find(is_limit).cloned();
        let needs = limit.and_then(|limit| {
            let sizes = [&limit.poly.split(*symbol).1, &step.poly].map(|poly| self.numbers.size(poly, None));
            let [Some(reach), Some(stride)] = sizes else { return None };
            let mut needs =
                self.numbers.is_below(&reach.plus(&stride).needing(&limit.needs).needing(&step.needs), *bits)?;
            needs.add(&self.numbers.natural(&(&step.poly * sign), &frame.state.facts)?);
            Some(needs)
        });
        let Some(needs) = needs else { return };
        let moved = Term::from(*symbol).minus(first).needing(&needs);
        facts.add(Term { poly: &moved.poly * sign, needs: moved.needs.clone() }.not_negative());
        let count = Term::from(self.fresh_within(frame, co_mir::types::Type::INT, [0, i64::MAX.into()]));
        if let Some(steps) = step.times(&count).filter(|_| step.poly.as_constant() != Some(sign)) {
            [moved.minus(&steps), steps.minus(&moved)].into_iter().for_each(|margin| facts.add(margin.not_negative()));
        }
    }

    /// The pointers that go back to a loop's header are there in the next round.
    fn go_round(&mut self, frame: &Frame, header: BlockId, state: &State) {
        for (&local, value) in &state.variables {
            if let Some(&object) = self.object_ids.get(&(frame.context, local.into(), Some(header))) {
                self.add_to(object, value);
            }
        }
    }
}

fn is_never(repeats: &Option<Term>) -> bool {
    repeats.as_ref().is_some_and(|repeats| repeats.poly.as_constant() == Some(0))
}

/// Whether a block runs whenever the loop or the call that it is in runs to its end.
fn is_unconditional(frame: &Frame, block: BlockId, around: Option<LoopId>) -> bool {
    let flow = &frame.layout.flow;
    let returns = |id: &&BlockId| matches!(frame.function.blocks[**id].terminator.kind, TerminatorKind::Return);
    match around {
        Some(id) => flow.runs_every_iteration(id, block),
        None => flow.order.iter().rev().find(returns).is_none_or(|&exit| flow.dominates(block, exit)),
    }
}
