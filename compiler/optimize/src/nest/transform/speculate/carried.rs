//! Carried values: spread over the lanes before the strips, updated by each strip, and gathered up afterwards.

use co_mir::types::Type;
use co_mir::{BinaryOp, Comparison, UnaryOp};

use super::{Emitter, any, constant, int, select, unary};
use crate::nest::dataflow::{Operation, Recurrence, SMALL, Selection, Slot, Value};
use crate::nest::ir::{Expr, Kind, Op, Statement, Variable};
use crate::nest::transform::scalars::differ;

impl Emitter<'_, '_> {
    fn home(&self, index: usize) -> Expr {
        let graph = &self.plan.graph;
        self.nest.read(self.homes[index]).convert(graph[graph.carried[index].current].ty)
    }

    pub(super) fn set_home(&self, index: usize, value: Expr) -> Statement {
        self.set(self.homes[index], value.convert(self.nest.variables[self.homes[index]].ty))
    }

    /// A variable that lasts through the strips.
    fn accumulator(&mut self, initial: Expr, name: Option<co_syntax::Symbol>) -> Variable {
        let variable = self.nest.new_variable(initial.ty, name);
        self.prologue.push(self.set(variable, initial));
        variable
    }

    fn name_of(&self, index: usize) -> Option<co_syntax::Symbol> {
        self.nest.variables[self.homes[index]].name
    }

    pub(super) fn begin_carried(&mut self) {
        for carried in &self.plan.graph.carried {
            let home = match &carried.slot {
                Slot::Variable(variable) => *variable,
                Slot::Cell(cell) => {
                    self.secure_cell(cell);
                    let ty = self.nest.type_of(cell);
                    let variable = self.nest.new_variable(ty, Some("cell".into()));
                    self.setup.push(self.set(variable, Expr::leaf(ty, Op::Load(cell.clone()))));
                    variable
                }
            };
            self.homes.push(home);
        }
    }

    /// For a value that other nodes read.
    pub(super) fn carried_vector(&mut self, index: usize) -> Expr {
        let (plan, lanes) = (self.plan, self.plan.lanes);
        match plan.recurrences.kinds[index] {
            Recurrence::Previous => {
                let (last, vector) = self.shifted(self.splat(self.home(index)), plan.graph.carried[index].next, 1);
                self.epilogue.push(self.set_home(index, self.extract(self.nest.read(last), lanes - 1)));
                vector
            }
            Recurrence::Scan { term, .. } => {
                let (terms, sums) = (self.vector(term), self.prefix_sums(term));
                self.splat(self.home(index)).binary(BinaryOp::Add, sums.binary(BinaryOp::Subtract, terms))
            }
            _ => unreachable!("nothing else is read as a vector"),
        }
    }

    /// The lanes of `source`, moved up by `distance` to take in the last ones of the strip before. Returns the variable
    /// that has those too.
    pub(super) fn shifted(&mut self, before_first: Expr, source: Value, distance: i128) -> (Variable, Expr) {
        let (lanes, current) = (self.plan.lanes, self.vector(source));
        let last = self.accumulator(before_first, Some("last".into()));
        self.commits.push(self.set(last, current.clone()));
        (last, self.shuffle(&self.nest.read(last), &current, lanes - distance..2 * lanes - distance))
    }

    /// Each includes its own lane.
    fn prefix_sums(&mut self, term: Value) -> Expr {
        let (lanes, zero, mut sums) = (self.plan.lanes, self.zero(self.plan.graph[term].ty), self.vector(term));
        for distance in (0..lanes.ilog2()).map(|power| 1 << power) {
            let earlier = self.shuffle(&zero, &sums, lanes - distance..2 * lanes - distance);
            sums = self.keep(sums.binary(BinaryOp::Add, earlier));
        }
        sums
    }

    /// A subscript that counts, as the strip's first lane has it.
    pub(super) fn first_count(&mut self, subscript: Value) -> Expr {
        let node = &self.plan.graph[subscript];
        match &node.op {
            _ if node.is_invariant => self.uniform(subscript),
            &Operation::Carried(index) => self.home(index),
            Operation::Apply(op) => {
                Expr::new(node.ty, op.clone(), node.inputs.iter().map(|&it| self.first_count(it)).collect::<Vec<_>>())
            }
            _ => unreachable!("it is a sum of a counter and invariants"),
        }
    }

    pub(super) fn update_carried(&mut self) {
        let plan = self.plan;
        for (index, (carried, &kind)) in plan.graph.carried.iter().zip(&plan.recurrences.kinds).enumerate() {
            match kind {
                Recurrence::Last => {
                    let last = self.scalar(carried.next, Some(plan.lanes - 1));
                    self.commits.push(self.set_home(index, last));
                }
                Recurrence::Previous => _ = self.vector(carried.current),
                Recurrence::Reduction { op, term, most_strips } => self.reduce(index, op, term, most_strips),
                Recurrence::Scan { term, steps } => {
                    let total = match steps {
                        Some(mask) => self.count_of(mask).convert(plan.graph[term].ty),
                        None => {
                            let sums = self.prefix_sums(term);
                            self.extract(sums, plan.lanes - 1)
                        }
                    };
                    self.commits.push(self.set_home(index, self.home(index).binary(BinaryOp::Add, total)));
                }
                Recurrence::Steady | Recurrence::Selected | Recurrence::Serial => {}
            }
        }
        plan.recurrences.selections.iter().for_each(|selection| self.selection(selection));
    }

    /// Comes last in the epilogue. Another thread may be reading a cell that the loop leaves alone.
    pub(super) fn store_cells(&mut self) {
        for (carried, home) in self.plan.graph.carried.iter().zip(self.homes.clone()) {
            let Slot::Cell(cell) = &carried.slot else { continue };
            let found = self.accumulator(self.nest.read(home), None);
            let store = Kind::store(cell.clone(), self.nest.read(home)).at(self.origin);
            self.epilogue.push(self.when(differ(self.nest, home, found), vec![store]));
        }
    }

    fn at_most(&mut self, iterations: i128) {
        self.end_strips_at(int(BinaryOp::Add, self.nest.read(self.at), iterations));
    }

    /// Joins the upper half of each vector with the lower, until one lane is left.
    fn fold(&mut self, mut columns: Vec<Expr>, join: impl Fn(&Self, &[Expr], &[Expr]) -> Vec<Expr>) -> Vec<Expr> {
        let mut lanes = self.plan.lanes;
        while lanes > 1 {
            let (whole, half) = (lanes.max(2), (lanes / 2).max(2));
            let [low, high] = [0, lanes / 2].map(|from| {
                let part = |column| self.shuffle(column, column, (from..from + half).map(|lane| lane % whole));
                columns.iter().map(part).collect::<Vec<_>>()
            });
            let (statements, joined): (Vec<_>, _) =
                join(self, &low, &high).into_iter().map(|it| self.named(it)).unzip();
            self.folds.extend(statements);
            (columns, lanes) = (joined, lanes / 2);
        }
        columns.into_iter().map(|column| self.extract(column, 0)).collect()
    }

    fn reduce(&mut self, index: usize, op: BinaryOp, term: Value, most_strips: Option<i128>) {
        let (graph, terms) = (&self.plan.graph, self.vector(term));
        let mut ty = graph[term].ty;
        let identity = self.splat(Expr::leaf(ty, Op::Constant(graph.identity(op, ty))));
        let partial = self.accumulator(identity, self.name_of(index));
        self.commits.push(self.set(partial, self.nest.read(partial).binary(op, terms)));
        if let (Some(strips), Some(integer)) = (most_strips, graph.types.integer(ty)) {
            self.at_most(strips * self.plan.lanes);
            ty = graph.integer_type(integer.signed, 2 * integer.bits);
        }
        let lanes = self.nest.read(partial).convert(self.vector_of(ty));
        let total = self.fold(vec![lanes], |_, low, high| vec![low[0].clone().binary(op, high[0].clone())]).remove(0);
        let home = self.home(index);
        self.epilogue.push(self.set_home(index, home.clone().binary(op, total.convert(home.ty))));
    }

    /// Whether the value is computed from the iteration's number alone, which the selection keeps in any case.
    fn follows_from_position(&self, value: Value) -> bool {
        let node = &self.plan.graph[value];
        match &node.op {
            _ if self.plan.is_uniform(value) => true,
            Operation::Leaf(expr) => expr.as_index().is_some_and(|it| it.stride(self.plan.graph.counter).is_some()),
            Operation::Counter(_) => true,
            Operation::Apply(_) => node.inputs.iter().all(|&it| self.follows_from_position(it)),
            _ => false,
        }
    }

    fn in_iteration(&mut self, value: Value, iteration: &Expr) -> Expr {
        let node = &self.plan.graph[value];
        match &node.op {
            _ if self.plan.is_uniform(value) => self.uniform(value),
            Operation::Leaf(expr) => self.at_iteration(expr.as_index().expect("it varies"), iteration.clone()),
            Operation::Counter(poly) => {
                // For the test that it fits.
                self.vector(value);
                self.at_iteration(poly, iteration.clone()).convert(node.ty)
            }
            Operation::Apply(op) => {
                let inputs: Vec<_> = node.inputs.iter().map(|&it| self.in_iteration(it, iteration)).collect();
                Expr::new(node.ty, op.clone(), inputs)
            }
            _ => unreachable!("it follows from the position"),
        }
    }

    /// Whether two equal values of a running extreme can be told apart, as 0.0 and -0.0 can.
    fn has_distinct_ties(&self, value: Value, beats: Comparison) -> bool {
        let graph = &self.plan.graph;
        let is_never_negative = match graph.applied(value) {
            Some((Op::Unary(UnaryOp::Abs), _)) => true,
            Some((Op::Binary(BinaryOp::Multiply), &[left, right])) => left == right,
            Some((Op::Convert, &[source])) => !graph.types.is_float(graph[source].ty),
            _ => false,
        };
        graph.types.is_float(graph[value].ty)
            && !(is_never_negative && matches!(beats, Comparison::Less | Comparison::Greater))
    }

    /// Each lane keeps its own choice, and the position of the strip that it was made in.
    fn selection(&mut self, selection: &Selection) {
        let (plan, Selection { mask, members, beats }) = (self.plan, selection);
        let is_kept =
            |it: &(usize, &(usize, Value))| it.0 == 0 && beats.is_some() || !self.follows_from_position(it.1.1);
        let (kept, derived): (Vec<_>, Vec<_>) = members.iter().enumerate().partition(is_kept);
        let mut columns = Vec::new();
        for &(_, &(index, _)) in &kept {
            columns.push(self.accumulator(self.splat(self.home(index)), self.name_of(index)));
        }
        if beats.is_some() {
            let (key, home) = (plan.graph.carried[members[0].0].current, self.home(members[0].0));
            self.vectors.insert(key, self.nest.read(columns[0]));
            if plan.graph.types.is_float(home.ty) {
                self.require_once(Expr::compare(Comparison::Equal, home.clone(), home));
            }
        }
        let mask = self.vector(*mask);
        let mut values: Vec<_> = kept.iter().map(|it| self.vector(it.1.1)).collect();
        let has_ties = beats.is_some_and(|beats| self.has_distinct_ties(members[0].1, beats));
        let has_position = beats.is_none() || members.len() > 1 || has_ties && !self.can_be_undone();
        if has_position {
            let size = values.iter().map(|it| plan.graph.size(self.nest.types.lane(it.ty).0)).next();
            let ty = plan.graph.integer_type(true, 8 * size.unwrap_or(plan.graph.widest_element()).max(4));
            self.at_most(SMALL);
            let position = int(BinaryOp::Subtract, self.start, self.nest.read(self.first)).convert(ty);
            values.push(self.splat(position));
            columns.push(self.accumulator(self.splat(constant(ty, -plan.lanes)), Some("chosen".into())));
        }
        for (&column, value) in columns.iter().zip(values) {
            self.commits.push(self.set(column, select(mask.clone(), value, self.nest.read(column))));
        }

        let mut columns: Vec<_> = columns.into_iter().map(|column| self.nest.read(column)).collect();
        if let Some(strips) = columns.pop_if(|_| has_position) {
            let ty = self.nest.types.lane(strips.ty).0;
            columns.push(
                strips.binary(BinaryOp::Add, self.build((0..plan.lanes).map(|lane| constant(ty, lane)).collect())),
            );
        }
        let keys = columns[0].clone();
        let mut winner = self.fold(columns, |emitter, low, high| {
            let is_high = emitter.wins(high, low, *beats, has_position);
            high.iter().zip(low).map(|(high, low)| select(is_high.clone(), high.clone(), low.clone())).collect()
        });
        if has_ties && !has_position {
            self.undo_if_zeros_differ(keys, winner[0].clone());
        }
        let position = winner.pop_if(|_| has_position).map(|it| it.convert(Type::INT));
        let mut results: Vec<_> =
            kept.iter().zip(winner).map(|(member, value)| self.set_home(member.1.0, value)).collect();
        let Some(position) = position else { return self.epilogue.extend(results) };
        let iteration = int(BinaryOp::Add, self.nest.read(self.first), position.clone());
        for (_, &(index, value)) in derived {
            let value = self.in_iteration(value, &iteration);
            results.push(self.set_home(index, value));
        }
        self.epilogue.push(self.when(Expr::compare(Comparison::GreaterOrEqual, position, 0), results));
    }

    /// Whether the strips change nothing but accumulators.
    fn can_be_undone(&self) -> bool {
        let is_aside =
            |kind: &Recurrence| !matches!(kind, Recurrence::Last | Recurrence::Scan { .. } | Recurrence::Serial);
        self.plan.graph.stores.is_empty() && self.plan.recurrences.kinds.iter().all(is_aside)
    }

    /// If the best is a zero and the lanes have both, only the scalar loop can tell which of them came first.
    fn undo_if_zeros_differ(&mut self, keys: Expr, best: Expr) {
        let (best, word) = (
            self.splat(best),
            self.plan.graph.integer_type(false, 8 * self.plan.graph.size(self.nest.types.lane(keys.ty).0)),
        );
        let [key_bits, best_bits] = [&keys, &best].map(|it| Expr::new(self.vector_of(word), Op::Bitcast, [it.clone()]));
        let differs = self.compare(Comparison::NotEqual, key_bits, best_bits);
        let is_open = any(self.compare(Comparison::Equal, keys, best).binary(BinaryOp::BitAnd, differs));
        let [first, at] = [self.first, self.at].map(|it| self.nest.read(it));
        let undo = vec![
            self.set(self.run, int(BinaryOp::Subtract, at, first.clone())),
            self.set(self.at, first),
            self.leave(self.skip),
        ];
        self.folds.push(self.when(is_open, undo));
    }

    /// The lanes in which the scalar loop would end with the first of two choices. A key comes first, a position last.
    fn wins(&self, one: &[Expr], other: &[Expr], beats: Option<Comparison>, has_position: bool) -> Expr {
        let compare = |comparison, column: usize| self.compare(comparison, one[column].clone(), other[column].clone());
        let is_later = || compare(Comparison::Greater, one.len() - 1);
        let (strictly, wins_tie) = match beats {
            None => return is_later(),
            Some(beats) if !has_position => return compare(beats, 0),
            Some(beats @ (Comparison::Less | Comparison::Greater)) => (beats, unary(UnaryOp::Not, is_later())),
            Some(Comparison::LessOrEqual) => (Comparison::Less, is_later()),
            Some(_) => (Comparison::Greater, is_later()),
        };
        compare(strictly, 0).binary(BinaryOp::BitOr, compare(Comparison::Equal, 0).binary(BinaryOp::BitAnd, wins_tie))
    }
}
