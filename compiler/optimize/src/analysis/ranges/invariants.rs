//! Finds what holds at a loop's header, by guessing and then dropping each guess that the others can't uphold.
//!
//! What is left holds on entry, and holds after an iteration if all of it held before. So it always holds.

use co_mir::{BinaryOp, BlockId};
use rustc_hash::FxHashSet;

use super::Analysis;
use super::facts::{FactId, Relation, Standing};
use super::linear::Linear;
use super::prover::Prover;
use super::values::{Node, Value};
use co_mir::analysis::{Location, LoopId};

/// Per loop: how many of its variables get guesses, how many are compared in pairs, and how many limits are tried.
const VARIABLE_LIMIT: usize = 12;
const PAIRED_LIMIT: usize = 4;
const BOUND_LIMIT: usize = 6;

impl Analysis<'_> {
    pub(super) fn find_invariants(&mut self) {
        let (indexing, steering) = self.relevant_values();
        // Inner loops have lower ids, so this goes through the function in order.
        let outermost: Vec<_> =
            self.flow.loops.indices().rev().filter(|&id| self.flow.loops[id].parent.is_none()).collect();
        let nests = outermost.into_iter().map(|id| {
            let nest: Vec<_> =
                self.flow.loops[id].blocks.iter().filter_map(|&block| self.flow.loop_headed_by(block)).collect();
            nest.into_iter().flat_map(|id| self.guess(id, &indexing, &steering)).collect()
        });
        let nests: Vec<Vec<_>> = nests.collect();
        nests.iter().flatten().for_each(|&(_, fact)| self.facts.all[fact].standing = Standing::Waiting);
        self.facts.link(&self.flow);
        nests.into_iter().for_each(|guesses| self.sift(guesses));
    }

    fn sift(&mut self, mut guesses: Vec<(LoopId, FactId)>) {
        guesses.iter().for_each(|&(_, fact)| self.facts.all[fact].standing = Standing::Holds);
        let mut before = usize::MAX;
        while guesses.len() < before {
            before = guesses.len();
            guesses.retain(|&(id, fact)| {
                let is_upheld = self.is_upheld(id, self.facts.all[fact].relation.linear());
                self.facts.all[fact].standing = if is_upheld { Standing::Holds } else { Standing::Refuted };
                is_upheld
            });
        }
    }

    /// The values that some check depends on, and those that some branch compares directly.
    fn relevant_values(&self) -> (FxHashSet<Value>, FxHashSet<Value>) {
        let compared = self.conditions.values().flat_map(|&condition| self.values[condition].node.operands());
        let steering: FxHashSet<_> = compared.collect();
        let mut pending: Vec<_> = self.checks.iter().flat_map(|check| [check.start, check.end, check.len]).collect();
        let mut indexing = FxHashSet::default();
        while let Some(value) = pending.pop() {
            match &self.values[value].node {
                _ if !indexing.insert(value) => {}
                Node::Phi { inputs, .. } => pending.extend(inputs.iter().map(|&(_, input)| input)),
                node @ (Node::Unary(..) | Node::Binary(..) | Node::Convert(_)) => pending.extend(node.operands()),
                _ => {}
            }
        }
        (indexing, steering)
    }

    fn guess(&mut self, id: LoopId, indexing: &FxHashSet<Value>, steering: &FxHashSet<Value>) -> Vec<(LoopId, FactId)> {
        let phis = self.loops[&id].phis.iter().copied();
        let mut variables: Vec<_> = phis.filter(|phi| indexing.contains(phi) || steering.contains(phi)).collect();
        variables.sort_by_key(|phi| !indexing.contains(phi));
        variables.truncate(VARIABLE_LIMIT);
        let is_indexed = variables.first().is_some_and(|first| indexing.contains(first));
        let bounds = if is_indexed { self.bounds_in(id) } else { Vec::new() };
        let mut guesses = Vec::new();
        for &variable in &variables {
            let (first, direction) = (self.first_value(variable), self.direction(variable));
            if direction >= 0 {
                guesses.push(Linear::gap(first, variable, 0));
                guesses.extend(
                    bounds.iter().flat_map(|&bound| [Linear::gap(variable, bound, 0), Linear::gap(variable, bound, 1)]),
                );
            }
            if direction <= 0 {
                guesses.push(Linear::gap(variable, first, 0));
                guesses.extend([Linear::from(variable), Linear::from(variable).offset(1)]);
                guesses.extend(bounds.iter().map(|&bound| Linear::gap(bound, variable, 0)));
            }
        }
        variables.truncate(if is_indexed { PAIRED_LIMIT } else { 0 });
        for (&slow, &fast) in variables
            .iter()
            .flat_map(|one| variables.iter().map(move |other| (one, other)))
            .filter(|(one, other)| one != other)
        {
            let (slow_first, fast_first) = (self.first_value(slow), self.first_value(fast));
            let sign = if self.direction(slow) * self.direction(fast) < 0 { -1 } else { 1 };
            guesses.push(Linear::gap(slow, fast, 0));
            guesses.push(Linear::sum(&[(fast, 1), (fast_first, -1), (slow, -sign), (slow_first, sign)], 0));
            guesses.push(Linear::sum(&[(fast, -1), (fast_first, 1), (slow, -1), (slow_first, 1)], 0));
        }
        guesses.extend(self.shared_steps(&variables));
        let from = Location::start_of(self.flow.loops[id].header);
        let mut distinct = Vec::new();
        guesses.into_iter().for_each(|guess| {
            if !distinct.contains(&guess) {
                distinct.push(guess)
            }
        });
        distinct
            .into_iter()
            .map(|guess| (id, self.facts.add(Relation::NotNegative(guess), from, &self.values)))
            .collect()
    }

    /// A counter may go up with either of two others, as in merging two arrays.
    fn shared_steps(&self, variables: &[Value]) -> Vec<Linear> {
        let (steady, irregular): (Vec<Value>, Vec<Value>) = variables.iter().partition(|&&one| self.direction(one) > 0);
        let [one, other] = irregular[..] else { return Vec::new() };
        let balances = steady.into_iter().map(|total| {
            let travels = [(one, 1), (other, 1), (total, -1)]
                .map(|(variable, sign)| [(variable, sign), (self.first_value(variable), -sign)]);
            Linear::sum(travels.as_flattened(), 0)
        });
        balances.flat_map(|balance| [balance.times(-1), Some(balance)]).flatten().collect()
    }

    /// The integers that stay the same in a loop and that it compares or checks something against.
    pub fn bounds_in(&self, id: LoopId) -> Vec<Value> {
        let mut bounds = Vec::new();
        for value in self.compared_in(id).chain(self.checks_in(id).map(|index| self.checks[index].len)) {
            if self.values.integer(value).is_some()
                && self.is_invariant(value, id)
                && !bounds.contains(&value)
                && bounds.len() < BOUND_LIMIT
            {
                bounds.push(value);
            }
        }
        bounds
    }

    pub fn compared_in(&self, id: LoopId) -> impl Iterator<Item = Value> + '_ {
        let conditions = self.flow.loops[id].blocks.iter().filter_map(|block| self.conditions.get(block));
        conditions.flat_map(|&condition| self.values[condition].node.operands())
    }

    /// A header's phi as the loop is entered.
    pub fn first_value(&self, phi: Value) -> Value {
        self.inputs(phi)[0].1
    }

    pub fn inputs(&self, phi: Value) -> &[(BlockId, Value)] {
        if let Node::Phi { inputs, .. } = &self.values[phi].node { inputs } else { &[] }
    }

    /// The sign of a variable's step if that is a constant, and else 0.
    fn direction(&self, phi: Value) -> i128 {
        let [_, (_, next)] = *self.inputs(phi) else { return 0 };
        match self.values[next].node {
            Node::Binary(BinaryOp::Add, left, step) if left == phi => {
                self.values.as_constant(step).map_or(0, i128::signum)
            }
            Node::Binary(BinaryOp::Subtract, left, step) if left == phi => {
                self.values.as_constant(step).map_or(0, |step| -step.signum())
            }
            _ => 0,
        }
    }

    fn is_upheld(&self, id: LoopId, guess: &Linear) -> bool {
        let header = self.flow.loops[id].header;
        self.flow.predecessors[header].iter().all(|&from| {
            let incoming = |value| match &self.values[value].node {
                Node::Phi { block, inputs } if *block == header => {
                    inputs.iter().find(|input| input.0 == from).expect("each way in has an input").1
                }
                _ => value,
            };
            guess
                .substitute(|value| incoming(value).into())
                .is_some_and(|goal| Prover::on_edge(self, from, header).is_not_negative(&goal))
        })
    }
}
