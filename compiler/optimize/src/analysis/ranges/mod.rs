//! Range and relation analysis.
//!
//! Each statement's result is a *value*. Branches, checks and loops give *facts* about values, which hold wherever
//! their place dominates. A value never changes, so no fact is ever withdrawn: a resized array or a written variable
//! simply has another value from then on.

mod cells;
mod contracts;
mod environment;
mod evaluate;
mod facts;
mod fields;
mod interval;
mod invariants;
mod linear;
mod lists;
mod phis;
mod prover;
mod tables;
mod values;

use std::ops::Range;

use co_mir::types::Type;
use co_mir::{BinaryOp, Block, BlockId, Function, FunctionId, Local, Program, TerminatorKind};
use co_syntax::focus;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

pub use self::cells::{Cell, Environment};
use self::contracts::Contract;
pub use self::environment::Located;
use self::environment::Memory;
pub use self::facts::negated;
use self::facts::{Facts, Relations};
pub use self::interval::Interval;
pub use self::linear::Linear;
pub use self::prover::Prover;
pub use self::tables::Tables;
pub use self::values::{Node, Value, Values, header_words};
use crate::analysis::callees::Callees;
use crate::analysis::effects::{Write, Writes};
use co_mir::analysis::{Flow, Location, LoopId};

pub type Contracts = FxHashMap<FunctionId, Contract>;

/// An index has the same `start` and `end`.
#[derive(Clone, Copy)]
pub struct BoundsCheck {
    pub at: Location,
    pub start: Value,
    pub end: Value,
    pub len: Value,
    pub is_index: bool,
}

/// Which of a check's conditions are not proven.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gaps {
    /// `0 <= start`
    pub low: bool,
    /// `start <= end`
    pub order: bool,
    /// `end < len` for an index, and else `end <= len`
    pub high: bool,
}

pub struct LoopState {
    pub before: Environment,
    /// The integers that the loop carries from one iteration to the next. The first input of each is from before the
    /// loop.
    pub phis: Vec<Value>,
    pub writes: Vec<Write>,
}

pub struct Analysis<'a> {
    pub program: &'a Program,
    pub function: &'a Function,
    pub flow: Flow,
    pub writes: Writes<'a>,
    pub values: Values<'a>,
    facts: Facts,
    contracts: &'a Contracts,
    tables: &'a Tables,

    /// These two are in the order of their locations.
    pub checks: Vec<BoundsCheck>,
    pub results: Vec<(Location, Value)>,
    /// Of each block that ends in a branch.
    pub conditions: FxHashMap<BlockId, Value>,
    pub loops: FxHashMap<LoopId, LoopState>,
    /// Before each statement and terminator in a loop, if they were asked for.
    environments: Option<FxHashMap<Location, Environment>>,
    /// Those outside loops were asked for too.
    keeps_all_environments: bool,
    start: Environment,

    /// How many `checks` and `results` come before the block of each rank, and then how many there are.
    starts: Vec<[u32; 2]>,
    memories: FxHashMap<Memory, usize>,
    first_version: Value,
    /// The integers in memory that were written last.
    stored_fields: Vec<Located>,
    /// Of the block in which new opaque values are made.
    rank: u32,
}

impl LoopState {
    /// Whether the loop writes to a private local.
    pub fn changes(&self, local: Local) -> bool {
        self.writes.iter().any(|write| matches!(write, Write::Local(written, _) if *written == local))
    }
}

impl BoundsCheck {
    /// The sums that must not be negative, in the order of `Gaps`.
    fn conditions(&self) -> [Linear; 3] {
        [self.start.into(), Linear::gap(self.start, self.end, 0), Linear::gap(self.end, self.len, self.is_index.into())]
    }
}

impl Gaps {
    pub const ALL: Gaps = Gaps { low: true, order: true, high: true };

    pub fn any(self) -> bool {
        self.low || self.order || self.high
    }
}

impl<'a> Analysis<'a> {
    pub fn new(program: &'a Program, function: &'a Function, callees: &'a Callees) -> Self {
        Analysis::empty(program, function, callees).completed()
    }

    /// One that also knows the environment at each point in a loop.
    pub fn for_loops(program: &'a Program, function: &'a Function, callees: &'a Callees) -> Self {
        Analysis { environments: Some(FxHashMap::default()), ..Analysis::empty(program, function, callees) }.completed()
    }

    /// One that knows values, and can't prove anything.
    pub fn without_facts(program: &'a Program, function: &'a Function, callees: &'a Callees) -> Self {
        let mut analysis = Analysis::empty(program, function, callees);
        analysis.evaluate(false);
        analysis
    }

    /// As `without_facts`, and it knows the environment at every point.
    pub fn with_environments(program: &'a Program, function: &'a Function, callees: &'a Callees) -> Self {
        let mut analysis = Analysis::empty(program, function, callees);
        (analysis.environments, analysis.keeps_all_environments) = (Some(FxHashMap::default()), true);
        analysis.evaluate(false);
        analysis
    }

    fn completed(mut self) -> Self {
        self.evaluate(false);
        self.find_invariants();
        self
    }

    pub fn contract_for(program: &'a Program, function: &'a Function, callees: &'a Callees) -> Contract {
        let mut analysis = Analysis::empty(program, function, callees);
        let (start, ends) = analysis.evaluate(true);
        analysis.contract(&start, &ends)
    }

    /// Knows the function's flow and its writes, but no values yet.
    fn empty(program: &'a Program, function: &'a Function, callees: &'a Callees) -> Self {
        focus::set(function.header.span);
        // Growing these tables would leave as much memory behind as they take.
        let size = function.blocks.iter().map(|block| block.statements.len()).sum();
        let mut values = Values::with_capacity(&program.types, 2 * size);
        let results = Vec::with_capacity(size);
        let first_version = values.opaque(Type::UNIT, 0);
        let (flow, writes) = (Flow::new(function), Writes::new(program, function, &callees.effects));
        let (checks, conditions, loops, memories) = Default::default();
        Analysis {
            program,
            function,
            flow,
            writes,
            values,
            facts: Facts::with_capacity(size / 2),
            contracts: &callees.contracts,
            tables: &callees.tables,
            checks,
            results,
            conditions,
            loops,
            environments: None,
            keeps_all_environments: false,
            start: Environment::default(),
            starts: Vec::with_capacity(function.blocks.len() + 1),
            memories,
            first_version,
            stored_fields: Vec::new(),
            rank: 0,
        }
    }

    /// Returns the environments at the start and, if it `keeps_ends`, at the end of each block.
    fn evaluate(&mut self, keeps_ends: bool) -> (Environment, IndexVec<BlockId, Environment>) {
        let start = self.parameters();
        self.start = start.clone();
        let mut ends: IndexVec<BlockId, Environment> = index_vec![Environment::default(); self.function.blocks.len()];
        let last_reader = |block: &Block| block.terminator.kind.successors().map(|next| self.flow.ranks[next]).max();
        let last_readers: IndexVec<BlockId, u32> =
            self.function.blocks.iter().map(|block| last_reader(block).unwrap_or(0)).collect();
        let mut carried = FxHashMap::default();
        for (rank, block) in (0..).zip(self.flow.order.clone()) {
            self.rank = rank;
            self.note_start();
            let mut environment = if block == BlockId::ENTRY { start.clone() } else { self.join(block, &ends) };
            let is_done = |from: BlockId| !keeps_ends && last_readers[from] == rank;
            // With no old copies around, an environment is changed in place.
            for &from in self.flow.split_predecessors(block).0.iter().filter(|&&from| is_done(from)) {
                ends[from] = Environment::default();
            }
            if let Some(id) = self.flow.loop_headed_by(block) {
                carried.insert(block, self.enter_loop(id, &mut environment));
            } else if let [only] = self.flow.predecessors[block][..] {
                for relation in self.edge_relations(only, block) {
                    self.facts.add(relation, Location::start_of(block), &self.values);
                }
            }
            let body = &self.function.blocks[block];
            for at in (0..=body.statements.len()).map(|index| Location { block, index }) {
                let is_wanted = self.keeps_all_environments || self.flow.innermost[block].is_some();
                if let (Some(environments), true) = (&mut self.environments, is_wanted) {
                    environments.insert(at, environment.clone());
                }
                if at.index < body.statements.len() {
                    self.statement(&mut environment, at);
                }
            }
            if let TerminatorKind::Branch { condition, .. } = &body.terminator.kind {
                let condition = self.operand(&environment, condition);
                self.conditions.insert(block, condition);
            }
            let mut headers: Vec<_> =
                body.terminator.kind.successors().filter(|&next| self.flow.ranks[next] <= rank).collect();
            headers.dedup();
            headers.into_iter().for_each(|header| self.close_loop(&carried[&header], block, &environment));
            if keeps_ends || last_readers[block] > rank {
                ends[block] = environment;
            }
        }
        self.note_start();
        // Whatever is made from here on is no loop's invariant.
        self.rank = u32::MAX;
        (start, ends)
    }

    fn note_start(&mut self) {
        self.starts.push([self.checks.len() as u32, self.results.len() as u32]);
    }

    fn parameters(&mut self) -> Environment {
        let mut environment = Environment::default();
        for parameter in
            self.function.parameters().filter(|&parameter| self.writes.is_private(parameter)).collect::<Vec<_>>()
        {
            let value = self.opaque(self.function.locals[parameter].ty);
            environment.insert(Cell::Local(parameter), value);
        }
        environment
    }

    fn edge_relations(&self, from: BlockId, to: BlockId) -> Relations {
        match self.function.blocks[from].terminator.kind {
            TerminatorKind::Branch { then, otherwise, .. } if then != otherwise => {
                facts::implied(self.conditions[&from], to == then, &self.values)
            }
            _ => Relations::new(),
        }
    }

    /// For each check.
    pub fn gaps(&self) -> Vec<Gaps> {
        let gaps = self.checks.iter().map(|check| {
            let mut prover = Prover::new(self, check.at);
            let [low, order, high] = check.conditions().map(|condition| !prover.is_not_negative(&condition));
            Gaps { low, order, high }
        });
        gaps.collect()
    }

    /// An unsigned start is negative only as the `int` that it becomes. The source can speak only of its being too
    /// large.
    pub fn gaps_in_source(&self, check: &BoundsCheck, gaps: Gaps) -> Gaps {
        let is_unsigned = |value| self.values.integer(value).is_some_and(|integer| !integer.signed);
        match self.values[check.start].node {
            Node::Convert(start) if gaps.low && is_unsigned(start) => {
                Gaps { low: false, order: !check.is_index, high: true }
            }
            _ => gaps,
        }
    }

    /// Whether the arithmetic at `at`, whose result is `value`, gives the true result. Only loops gain from knowing.
    pub fn never_wraps(&self, value: Value, at: Location) -> bool {
        // `x + 0` has the value of `x`, and never wraps whatever is said of that.
        self.flow.innermost[at.block].is_some() && Prover::new(self, at).never_wraps(value)
    }

    /// Whether the signed `op` at `at`, whose result is `value`, could as well be unsigned.
    pub fn has_natural_operands(&self, op: BinaryOp, value: Value, at: Location) -> bool {
        // A value of another form has been simplified, and says nothing of the statement's operands.
        let Node::Binary(found, left, right) = self.values[value].node else { return false };
        let mut prover = Prover::new(self, at);
        found == op
            && self.values.integer(value).is_some_and(|integer| integer.signed)
            && [left, right].into_iter().all(|operand| prover.is_not_negative(&operand.into()))
    }

    /// Before a statement or a terminator in a loop.
    pub fn environment(&self, at: Location) -> Environment {
        self.environments.as_ref().expect("the analysis is for loops")[&at].clone()
    }

    /// Whether a local is a parameter that has the value which the caller gave it.
    pub fn is_as_given(&self, local: Local, environment: &Environment) -> bool {
        self.start.get(Cell::Local(local)).is_some_and(|given| environment.get(Cell::Local(local)) == Some(given))
    }

    /// The position in `checks` of the one there.
    pub fn check_at(&self, at: Location) -> usize {
        self.positions_in(at.block).0.find(|&index| self.checks[index].at == at).expect("there is a bounds check")
    }

    pub fn is_invariant(&self, value: Value, id: LoopId) -> bool {
        self.values[value].born < self.flow.ranks[self.flow.loops[id].header]
    }

    /// The positions in `checks` of those in a loop.
    pub fn checks_in(&self, id: LoopId) -> impl Iterator<Item = usize> + '_ {
        self.flow.loops[id].blocks.iter().flat_map(|&block| self.positions_in(block).0)
    }

    pub fn results_in(&self, block: BlockId) -> &[(Location, Value)] {
        &self.results[self.positions_in(block).1]
    }

    /// Those of a reachable block in `checks` and in `results`.
    fn positions_in(&self, block: BlockId) -> (Range<usize>, Range<usize>) {
        let rank = self.flow.ranks[block] as usize;
        let [first, end] = [rank, rank + 1].map(|rank| self.starts[rank].map(|count| count as usize));
        (first[0]..end[0], first[1]..end[1])
    }
}
