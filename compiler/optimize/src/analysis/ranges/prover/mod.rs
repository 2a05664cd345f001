//! Proves that a sum is not negative at one point, by cancelling its values one by one against the facts there.
//!
//! A machine sum is opened into its operands only once it is shown not to wrap, so every step is in true integers.
//! The search has a fixed budget, and so gives the same answer at every optimization level.

mod operations;

use std::rc::Rc;

use co_mir::{BinaryOp, BlockId, UnaryOp};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Analysis;
use super::facts::Relation;
use super::interval::Interval;
use super::linear::{Linear, Terms};
use super::values::{Node, Value};
use co_mir::analysis::Location;

/// The steps in one search. A `@proven` function gets more, and one with very many blocks fewer.
const STEP_BUDGET: u32 = 800;
const MANY_BLOCKS: usize = 2000;
/// How many facts one proof may chain, and how many the proof that a sum does not wrap.
const PROOF_DEPTH: u32 = 6;
const SHORT_PROOF_DEPTH: u32 = 3;
const WRAP_PROOF_DEPTH: u32 = 3;
const DETOUR_LIMIT: u32 = 4;
const RANGE_DEPTH: u32 = 8;
const SPLIT_DEPTH: u32 = 3;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Side {
    Low,
    High,
}

pub struct Prover<'s, 'a> {
    analysis: &'s Analysis<'a>,
    /// The point of the question, and the ends of the blocks through which a case assumes that it was reached.
    points: SmallVec<[Location; 2]>,
    assumed: Vec<Relation>,
    /// The values that this case takes for phis, minimums and maximums.
    chosen: Vec<(Value, Value)>,
    opened: FxHashMap<Value, Linear>,
    limits: FxHashMap<(Value, Side), i128>,
    naturals: FxHashMap<Value, bool>,
    bounds: FxHashMap<(Value, bool), Rc<[Linear]>>,
    /// The terms of goals that were not proven, with the constant and the depth that were tried.
    failures: FxHashMap<Terms, (i128, u32)>,
    /// How many values are being opened. Until they are, the facts that mention them say less than they will.
    opening: u32,
    range_depth: u32,
    split_depth: u32,
    budget: u32,
}

impl<'s, 'a> Prover<'s, 'a> {
    pub fn new(analysis: &'s Analysis<'a>, at: Location) -> Self {
        let (assumed, chosen, opened, limits, naturals, bounds, failures) = Default::default();
        Prover {
            analysis,
            points: smallvec::smallvec![at],
            assumed,
            chosen,
            opened,
            limits,
            naturals,
            bounds,
            failures,
            opening: 0,
            range_depth: 0,
            split_depth: 0,
            budget: 0,
        }
    }

    pub fn on_edge(analysis: &'s Analysis<'a>, from: BlockId, to: BlockId) -> Self {
        Prover {
            assumed: analysis.edge_relations(from, to).into_vec(),
            ..Prover::new(analysis, Location::end_of(from))
        }
    }

    pub fn is_not_negative(&mut self, goal: &Linear) -> bool {
        // Most proofs are short, and a deep search could spend all its steps before it meets one.
        [SHORT_PROOF_DEPTH, PROOF_DEPTH].into_iter().any(|depth| {
            self.budget = self.step_budget();
            let is_proven = self.prove(goal, depth);
            if self.budget == 0 {
                self.opened.clear();
                self.limits.clear();
                self.naturals.clear();
                self.bounds.clear();
                self.failures.clear();
            }
            is_proven
        })
    }

    /// Whether the machine's result of an addition, a subtraction or a multiplication is the true one.
    pub fn never_wraps(&mut self, value: Value) -> bool {
        self.budget = self.step_budget() / 8;
        let (Node::Binary(op, left, right), Some(integer)) =
            (self.analysis.values[value].node.clone(), self.analysis.values.integer(value))
        else {
            return false;
        };
        self.range(left).unwrapped(op, self.range(right), integer).is_within(Interval::of(integer))
            || self.open(value) != value.into()
    }

    /// The least and the greatest that a value can be here.
    pub fn bounds(&mut self, value: Value) -> Interval {
        self.budget = self.step_budget();
        self.range(value)
    }

    fn step_budget(&self) -> u32 {
        match self.analysis.function {
            function if function.header.proven => STEP_BUDGET * 4,
            function if function.blocks.len() > MANY_BLOCKS => STEP_BUDGET / 8,
            _ => STEP_BUDGET,
        }
    }

    /// Each step of a search, and each fact that is looked at, costs one.
    fn spend(&mut self) -> bool {
        self.budget = self.budget.saturating_sub(1);
        self.budget > 0
    }

    fn prove(&mut self, goal: &Linear, depth: u32) -> bool {
        self.open_sum(goal).is_some_and(|goal| self.search(&goal, depth, &mut Vec::new()))
    }

    fn search(&mut self, goal: &Linear, depth: u32, used: &mut Vec<Linear>) -> bool {
        if self.sum_limit(goal, Side::Low) >= 0 {
            return true;
        }
        let Some((value, factor)) = goal.each().next_back().filter(|_| depth > 0 && self.spend()) else { return false };
        let is_known_to_fail = |&(constant, tried): &(i128, u32)| goal.constant <= constant && depth <= tried;
        if self.sum_limit(goal, Side::High) < 0 || self.failures.get(&goal.terms).is_some_and(is_known_to_fail) {
            return false;
        }
        let mut detours = 0;
        for fact in self.bounds_on(value, factor.signum(), depth).iter() {
            // A search goes from newer values to older ones. A fact that leads back seldom helps, and there may be
            // many.
            let is_detour = fact.terms.last().is_some_and(|last| last.0 > value);
            detours += u32::from(is_detour);
            if (is_detour && detours > DETOUR_LIMIT) || !self.spend() {
                continue;
            }
            // A fact may serve again, but only to finish a proof.
            let remaining = if used.contains(fact) { 0 } else { depth - 1 };
            let weight = fact.coefficient(value).abs();
            // An integer is not negative if it is above -1, which leaves some slack once it is scaled.
            let rest = goal
                .times(weight)
                .and_then(|scaled| scaled.plus(fact, -factor.abs()))
                .map(|rest| rest.offset(weight - 1));
            let Some(rest) = rest else { continue };
            used.push(fact.clone());
            let is_proven = self.search(&rest, remaining, used);
            used.pop();
            if is_proven {
                return true;
            }
        }
        let mut rest = goal.clone();
        rest.terms.pop();
        rest.constant += factor * self.limit(value, if factor > 0 { Side::Low } else { Side::High });
        let is_proven = self.search(&rest, depth, used) || self.holds_in_each_case(goal, value, factor, depth);
        if !is_proven && self.opening == 0 {
            self.failures.insert(goal.terms.clone(), (goal.constant, depth));
        }
        is_proven
    }

    /// The known sums in which `value` has a coefficient of this sign. Of those with the same terms, only the tightest.
    fn bounds_on(&mut self, value: Value, sign: i128, depth: u32) -> Rc<[Linear]> {
        if let Some(known) = self.bounds.get(&(value, sign > 0)) {
            return known.clone();
        }
        let mut bounds: Vec<Linear> = Vec::new();
        let mut is_complete = self.opening == 0;
        let own: Vec<_> =
            self.definition(value).into_iter().map(Relation::NotNegative).chain(self.assumed.clone()).collect();
        for relation in own.iter().chain(self.relations(value)) {
            if !self.spend() {
                break;
            }
            let Some(sum) = self.open_sum(relation.linear()) else { continue };
            let direction = sum.coefficient(value).signum() * sign;
            let bound = match relation {
                Relation::NotNegative(_) if direction > 0 => Some(sum),
                Relation::NotZero(_) if direction != 0 && depth > 1 => {
                    let sum = sum.times(direction).filter(|sum| self.search(sum, 1, &mut Vec::new()));
                    sum.map(|sum| sum.offset(-1))
                }
                Relation::NotNegative(_) => None,
                Relation::NotZero(_) => {
                    is_complete &= direction == 0;
                    None
                }
            };
            let Some(bound) = bound else { continue };
            match bounds.iter_mut().find(|known| known.terms == bound.terms) {
                Some(known) => known.constant = known.constant.min(bound.constant),
                None => bounds.push(bound),
            }
        }
        let bounds: Rc<[Linear]> = bounds.into();
        if is_complete {
            self.bounds.insert((value, sign > 0), bounds.clone());
        }
        bounds
    }

    fn relations(&self, value: Value) -> SmallVec<[&'s Relation; 8]> {
        let Analysis { facts, flow, .. } = self.analysis;
        let mut found = SmallVec::new();
        for &at in &self.points {
            let earlier = found.len();
            for relation in facts.about(value, at, flow).into_iter().map(|id| &facts.all[id].relation) {
                if !found[..earlier].contains(&relation) {
                    found.push(relation);
                }
            }
        }
        found
    }

    /// Tries each value that a phi, a minimum or a maximum can take.
    fn holds_in_each_case(&mut self, goal: &Linear, value: Value, factor: i128, depth: u32) -> bool {
        let analysis = self.analysis;
        if self.split_depth == SPLIT_DEPTH || depth < 2 {
            return false;
        }
        match analysis.values[value].node {
            Node::Phi { block, ref inputs } if !inputs.is_empty() && analysis.flow.loop_headed_by(block).is_none() => {
                inputs.iter().all(|&(predecessor, input)| {
                    self.holds_in_case(goal, (value, input), Some((predecessor, block)), depth)
                })
            }
            Node::Binary(op @ (BinaryOp::Min | BinaryOp::Max), left, right)
                if (op == BinaryOp::Min) == (factor > 0) =>
            {
                [left, right].into_iter().all(|operand| self.holds_in_case(goal, (value, operand), None, depth))
            }
            _ => false,
        }
    }

    fn holds_in_case(
        &mut self,
        goal: &Linear,
        choice: (Value, Value),
        edge: Option<(BlockId, BlockId)>,
        depth: u32,
    ) -> bool {
        let (points, assumed, chosen) = (self.points.clone(), self.assumed.clone(), self.chosen.clone());
        let (split_depth, budget) = (self.split_depth + 1, self.budget);
        let mut case =
            Prover { points, assumed, chosen, split_depth, budget, ..Prover::new(self.analysis, self.points[0]) };
        case.chosen.push(choice);
        case.assumed.extend(self.relations(choice.0).into_iter().cloned());
        if let Some((from, to)) = edge {
            case.points.push(Location::end_of(from));
            case.assumed.extend(self.analysis.edge_relations(from, to));
        }
        let holds = case.prove(goal, depth);
        self.budget = case.budget;
        holds
    }

    fn choice(&self, value: Value) -> Option<Value> {
        if let Some(&(_, taken)) = self.chosen.iter().find(|choice| choice.0 == value) {
            return Some(taken);
        }
        // The other phis of a block follow the edge that this case has taken.
        let Node::Phi { block, inputs } = &self.analysis.values[value].node else { return None };
        let has_case = self.chosen.iter().any(
            |choice| matches!(self.analysis.values[choice.0].node, Node::Phi { block: other, .. } if other == *block),
        );
        let mut taken = inputs.iter().filter(|input| has_case && self.points[1..].contains(&Location::end_of(input.0)));
        if let (Some(only), None) = (taken.next(), taken.next()) { Some(only.1) } else { None }
    }

    fn open_sum(&mut self, sum: &Linear) -> Option<Linear> {
        sum.substitute(|value| self.open(value))
    }

    /// A value as a true sum of others, if it is one here.
    fn open(&mut self, value: Value) -> Linear {
        if let Some(known) = self.opened.get(&value) {
            return known.clone();
        }
        if let Some(constant) = self.analysis.values.as_constant(value) {
            return Linear::constant(constant);
        }
        self.opened.insert(value, value.into());
        self.opening += 1;
        let opened = match self.choice(value) {
            Some(taken) => Some(self.open(taken)),
            None => self.unwrapped_sum(value).filter(|sum| self.fits(sum, value)),
        };
        self.opening -= 1;
        let opened = opened.unwrap_or(value.into());
        self.opened.insert(value, opened.clone());
        opened
    }

    /// The sum that a value is congruent to.
    fn unwrapped_sum(&mut self, value: Value) -> Option<Linear> {
        let values = &self.analysis.values;
        let integer = values.integer(value)?;
        let is_arithmetic = matches!(values[value].node, Node::Convert(_) | Node::Unary(..) | Node::Binary(..));
        if !is_arithmetic || !self.spend() {
            return None;
        }
        match values[value].node {
            Node::Convert(operand) if values.integer(operand).is_some() => Some(self.open(operand)),
            Node::Unary(UnaryOp::Negate, operand) => self.open(operand).times(-1),
            Node::Binary(BinaryOp::Add, left, right) => self.open(left).plus(&self.open(right), 1),
            Node::Binary(BinaryOp::Subtract, left, right) => self.open(left).plus(&self.open(right), -1),
            Node::Binary(BinaryOp::Multiply, left, right) => {
                values.as_constant(right).and_then(|factor| self.open(left).times(factor))
            }
            Node::Binary(BinaryOp::ShiftLeft, left, right) => values
                .as_constant(right)
                .and_then(|shift| self.open(left).times(1 << shift.rem_euclid(integer.bits.into()))),
            _ => None,
        }
    }

    /// Whether `sum`, to which `value` is congruent, is that very number: so it is if the two differ by less than
    /// the modulus.
    fn fits(&mut self, sum: &Linear, value: Value) -> bool {
        let integer = self.analysis.values.integer(value).expect("a sum is an integer");
        let modulus = 1 << integer.bits;
        let (low, high) = (self.limit(value, Side::High) - modulus + 1, self.limit(value, Side::Low) + modulus - 1);
        let (above, below) = (sum.clone().offset(-low), sum.times(-1).map(|negated| negated.offset(high)));
        [Some(above), below]
            .into_iter()
            .all(|goal| goal.is_some_and(|goal| self.search(&goal, WRAP_PROOF_DEPTH, &mut Vec::new())))
    }

    fn range(&mut self, value: Value) -> Interval {
        let known = Interval { low: self.limit(value, Side::Low), high: self.limit(value, Side::High) };
        self.analysis.values.range(value).intersect(known)
    }

    fn sum_limit(&mut self, sum: &Linear, side: Side) -> i128 {
        let side_for = |factor| if (factor > 0) == (side == Side::Low) { Side::Low } else { Side::High };
        sum.each().map(|(value, factor)| factor * self.limit(value, side_for(factor))).sum::<i128>() + sum.constant
    }

    /// The least or the greatest that a value can be here.
    fn limit(&mut self, value: Value, side: Side) -> i128 {
        let values = &self.analysis.values;
        let pick = |range: Interval| if side == Side::Low { range.low } else { range.high };
        let everywhere = values.range(value);
        if let Some(&known) = self.limits.get(&(value, side)) {
            return known;
        }
        if everywhere.constant().is_some() || self.range_depth == RANGE_DEPTH || !self.spend() {
            return pick(everywhere);
        }
        self.limits.insert((value, side), pick(everywhere));
        self.range_depth += 1;
        let computed = match self.choice(value) {
            Some(taken) => self.range(taken),
            None => values.range_of(value, |operand| self.range(operand)),
        };
        // In terms of `sign * value`, so that greater is better on either side.
        let sign = if side == Side::Low { 1 } else { -1 };
        let mut best = sign * pick(everywhere.intersect(computed));
        let mut excluded: SmallVec<[i128; 2]> = SmallVec::new();
        let assumed = self.assumed.clone();
        for relation in self.relations(value).into_iter().chain(&assumed) {
            let factor = relation.linear().coefficient(value) * sign;
            if factor == 0 || (factor < 0 && matches!(relation, Relation::NotNegative(_))) || !self.spend() {
                continue;
            }
            let mut rest = relation.linear().clone();
            rest.terms.retain(|term| term.0 != value);
            match relation {
                Relation::NotNegative(_) if factor > 0 => {
                    best = best.max(-self.sum_limit(&rest, Side::High).div_euclid(factor))
                }
                Relation::NotZero(_) if factor.abs() == 1 => {
                    let others =
                        rest.substitute(|other| values.as_constant(other).map_or(other.into(), Linear::constant));
                    excluded.extend(
                        others.filter(|others| others.terms.is_empty()).map(|others| -others.constant * factor),
                    );
                }
                Relation::NotNegative(_) | Relation::NotZero(_) => {}
            }
        }
        while excluded.contains(&best) {
            best += 1;
        }
        self.range_depth -= 1;
        let limit = (sign * best).clamp(everywhere.low, everywhere.high);
        self.limits.insert((value, side), limit);
        limit
    }
}
