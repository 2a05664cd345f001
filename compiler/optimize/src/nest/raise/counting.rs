//! Trip counts. A loop over a range has kept its bounds. Any other is counted by a test that each iteration has to get
//! through, if that compares induction expressions.

use co_mir::analysis::{Location, LoopId};
use co_mir::{BlockId, Comparison, Range, StatementKind, TerminatorKind};

use super::affine::Query;
use super::{Frame, Raiser};
use crate::analysis::effects::Write;
use crate::analysis::induction::ExitTest;
use crate::analysis::ranges::{Interval, Node, Value};
use crate::nest::ir::{Expr, Variable};
use crate::nest::sets::{Bounds, Counter, Poly};

pub struct Counting {
    pub(super) frame: Frame,
    /// Where the loop ends up once it has made all its iterations.
    pub exit: BlockId,
}

/// Where a counted loop has its test, with the block in which it goes on.
#[derive(Clone)]
pub enum Test {
    /// Nothing with an effect comes before it.
    First(BlockId),
    /// Only the counter's step comes after it.
    Last(BlockId),
    /// The last iteration ends there.
    Between { goes_on: Expr, onward: BlockId, exit: BlockId },
}

impl Raiser<'_, '_> {
    pub(super) fn count(&mut self, id: LoopId) -> Option<Counting> {
        let natural = &self.analysis.flow.loops[id];
        let range =
            self.analysis.function.blocks[natural.header].heads_loop.as_ref().and_then(|it| it.range.as_deref());
        let (tests, counter) = (self.analysis.exit_tests(id), self.nest.counters.push(self.counter_name(id)));
        match range {
            Some(range) => self.attempt(|raiser, query| raiser.count_range(id, counter, range, &tests, query)),
            None => {
                tests.iter().find_map(|test| self.attempt(|raiser, query| raiser.count_by(id, counter, test, query)))
            }
        }
    }

    /// That of the first variable which is the counter, or a constant away from it.
    fn counter_name(&self, id: LoopId) -> String {
        let (analysis, state) = (&*self.analysis, &self.analysis.loops[&id]);
        let sides: Vec<_> = analysis.exit_tests(id).iter().flat_map(|test| [test.left, test.right]).collect();
        let counter = sides.into_iter().find(|side| state.phis.contains(side));
        let mut results = analysis.flow.loops[id].blocks.iter().flat_map(|&block| analysis.results_in(block));
        let name = results.find_map(|&(at, value)| {
            let StatementKind::Assign(place, _) = &at.statement(analysis.function).kind else { return None };
            let is_step =
                || counter.is_some_and(|counter| analysis.inputs(counter).iter().skip(1).any(|next| next.1 == value));
            analysis.function.locals[place.as_local()?].name.filter(|_| Some(value) == counter || is_step())
        });
        name.map_or("i".into(), |name| name.to_string())
    }

    fn count_range(
        &mut self,
        id: LoopId,
        counter: Counter,
        range: &Range,
        tests: &[ExitTest],
        query: &mut Query,
    ) -> Option<Counting> {
        let environment = self.analysis.environment(Location::start_of(self.analysis.flow.loops[id].header));
        let own = self.analysis.read(&environment, &range.counter.into(), None);
        let test = if range.inclusive { tests.last() } else { tests.first() }.filter(|test| test.left == own)?;
        let [start, end] = [&range.start, &range.end].map(|bound| self.analysis.operand(&environment, bound));
        let (start, end) = (self.true_form(start, query)?, self.true_form(end, query)? + i128::from(range.inclusive));
        let bounds = if range.reverse { Bounds::new(0, &end - &start) } else { Bounds::new(&start, &end) };
        query.trusted.extend([start, end, bounds.upper.clone()]);
        let form = if range.inclusive { Test::Last(test.onward) } else { Test::First(test.onward) };
        Some(Counting {
            frame: Frame { id, counter, bounds, tested: vec![own], test: Some((test.block, form)) },
            exit: test.exit,
        })
    }

    fn count_by(&mut self, id: LoopId, counter: Counter, test: &ExitTest, query: &mut Query) -> Option<Counting> {
        let sides = [test.left, test.right].map(|side| self.without_widening(side));
        self.frames.push(Frame { id, counter, bounds: Bounds::new(0, 0), tested: Vec::new(), test: None });
        // The counter has no bounds yet, so the guard could not make up for a proof.
        query.may_assume = false;
        let forms = sides.map(|side| self.congruent_form(side, query));
        query.may_assume = true;
        self.frames.pop();
        let [left, right] = forms;
        let forms = [left?, right?];
        // Only the first and the last value of each side are kept from wrapping, so nothing else may move.
        let are_linear = forms.iter().all(|form| form.stride(counter).is_some());
        (are_linear && !query.trusted.iter().any(|poly| poly.mentions(counter))).then_some(())?;
        let lead = &forms[0] - &forms[1];
        let (speed, first_lead) = (lead.stride(counter)?, lead.substitute(counter, &0.into()));
        let trips = match (test.stays_if, speed.as_constant()) {
            (Comparison::Less, _) => self.trips(-first_lead - 1, speed, query)?,
            (Comparison::LessOrEqual, _) => self.trips(-first_lead, speed, query)?,
            (Comparison::Greater, _) => self.trips(first_lead - 1, -speed, query)?,
            (Comparison::GreaterOrEqual, _) => self.trips(first_lead, -speed, query)?,
            // Moving by one, they can't miss each other.
            (Comparison::NotEqual, Some(speed @ (1 | -1))) => self.require(first_lead * -speed, query)?,
            (Comparison::NotEqual | Comparison::Equal, _) => return None,
        };
        let finished = self.domain.simplify(&trips.greatest(0));
        for (side, form) in sides.into_iter().zip(&forms) {
            for iteration in [&0.into(), &finished] {
                let value = self.admit(form.substitute(counter, iteration))?;
                self.keep_in_type(side, &value, query)?;
                query.trusted.push(value);
            }
        }
        let phis = &self.analysis.loops[&id].phis;
        let tested: Vec<_> = sides.into_iter().filter(|side| phis.contains(side)).collect();
        let rising = forms.iter().find(|form| form.stride(counter) == Some(1.into()));
        let lower = rising.map_or(0.into(), |form| form.substitute(counter, &0.into()));
        let (upper, form) = match self.is_first(id, test) {
            true => (&lower + trips, Test::First(test.onward)),
            false => {
                let goes_on = Expr::compare(Comparison::Less, counter, &lower + trips);
                (&lower + finished + 1, Test::Between { goes_on, onward: test.onward, exit: test.exit })
            }
        };
        query.trusted.push(upper.clone());
        let may_wrap = |&phi: &Value| {
            let mut steps = self.analysis.inputs(phi).iter().skip(1);
            steps.any(|&(latch, next)| !self.analysis.never_wraps(next, Location::end_of(latch)))
        };
        self.has_new_trip_count |= matches!(form, Test::First(_)) && tested.iter().any(may_wrap);
        Some(Counting {
            frame: Frame { id, counter, bounds: Bounds::new(lower, upper), tested, test: Some((test.block, form)) },
            exit: test.exit,
        })
    }

    /// How often `room` is not negative as it goes down by `speed`. Not positive if it never is.
    fn trips(&mut self, room: Poly, speed: Poly, query: &mut Query) -> Option<Poly> {
        self.require_divisor(&speed, query)?;
        Some(room.quotient(speed) + 1)
    }

    /// A conversion that loses nothing leaves a comparison as it is.
    fn without_widening(&self, mut value: Value) -> Value {
        let values = &self.analysis.values;
        while let Node::Convert(operand) = values[value].node
            && let (Some(from), Some(to)) = (values.integer(operand), values.integer(value))
            && Interval::of(from).is_within(Interval::of(to))
        {
            value = operand;
        }
        value
    }

    /// Whether what comes before the test need not run again to end the loop.
    fn is_first(&mut self, id: LoopId, test: &ExitTest) -> bool {
        let mut block = self.analysis.flow.loops[id].header;
        loop {
            let code = &self.analysis.function.blocks[block];
            let is_idle = code.statements.iter().all(|statement| match statement.kind {
                StatementKind::StorageLive(local) | StatementKind::StorageDead(local) => self.variable(local).is_some(),
                ref kind => self.pure_result(kind).is_some_and(|local| !self.is_live_at(local, test.exit)),
            });
            match code.terminator.kind {
                _ if !is_idle || block == test.block => return is_idle,
                TerminatorKind::Jump(next) if self.analysis.flow.predecessors[next].len() == 1 => block = next,
                _ => return false,
            }
        }
    }

    /// The induction variables of the innermost frame's loop, as they are at the start of an iteration.
    pub(super) fn inductions(&mut self, id: LoopId) -> Vec<(Variable, Expr)> {
        let environment = self.analysis.environment(Location::start_of(self.analysis.flow.loops[id].header));
        let writes = self.analysis.loops[&id].writes.clone();
        let induction = |write: Write| {
            let Write::Local(local, _) = write else { return None };
            let value = environment.get(crate::analysis::ranges::Cell::Local(local))?;
            Some((self.variable(local)?, self.induction(value)?))
        };
        writes.into_iter().filter_map(induction).collect()
    }
}
