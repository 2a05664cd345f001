//! If-conversion: runs a loop's body symbolically along all its paths, and joins them with selects.

use std::mem::take;

use co_mir::types::{Type, TypeKind};
use co_mir::{BinaryOp, Comparison};
use co_syntax::Span;
use smallvec::SmallVec;

use super::{Carried, Cause, FALSE, Graph, InnerLoop, Load, Operation, Phi, Slot, Store, TRUE, Value};
use crate::nest::ir::{Access, Check, CheckForm, Expr, Jump, Kind, Label, Literal, Loop, Nest, Op, Statement};
use crate::nest::liveness::Liveness;
use crate::nest::sets::{Atom, Operator, Poly};
use crate::nest::walk;

const LEAD_LIMIT: i128 = 3;

/// The iterations that get to a point, and what they have done by then. A store's mask counts only among them.
#[derive(Clone)]
struct Path {
    mask: Value,
    slots: Vec<(Slot, Value)>,
    stores: Vec<Store>,
}

/// The loop has something that the graph has no form for.
struct Unfit;

/// `None` if no iteration gets there.
type Reached = Result<Option<Path>, Unfit>;

struct Converter<'n, 'a> {
    nest: &'n Nest<'a>,
    graph: Graph<'a>,
    assigned: Vec<crate::nest::ir::Variable>,
    /// Of the blocks around the current point, within the loop.
    labels: Vec<Label>,
    /// The paths that have jumped to the end of one of those.
    waiting: Vec<(Label, Path)>,
    is_in_inner_loop: bool,
    /// The iteration has been through a loop that may never end.
    may_have_hung: bool,
    rank: usize,
    span: Span,
}

/// A variable that trails the counter, as `j` does after `j = i`, is a polynomial once a few iterations are done.
pub fn convert<'a>(nest: &Nest<'a>, counted: &Loop) -> Option<Graph<'a>> {
    let mut trailing = Vec::new();
    for lead in 0..=LEAD_LIMIT {
        let (graph, known) = (convert_with(nest, counted, &trailing)?, trailing.len());
        for (index, carried) in graph.carried.iter().enumerate().filter(|_| lead < LEAD_LIMIT) {
            let is_read = graph.is_read(index);
            let poly = graph.polynomial(carried.next).filter(|poly| is_read && poly.stride(counted.counter).is_some());
            let earlier = poly.map(|poly| poly.substitute(counted.counter, &(Poly::from(counted.counter) - 1)));
            trailing.extend(earlier.map(|poly| (carried.slot.clone(), poly)));
        }
        if trailing.len() == known {
            return Some(Graph { lead, ..graph });
        }
    }
    None
}

fn convert_with<'a>(nest: &Nest<'a>, counted: &Loop, trailing: &[(Slot, Poly)]) -> Option<Graph<'a>> {
    let mut converter = Converter {
        nest,
        graph: Graph::new(nest.types, counted.counter, walk::any(&counted.body, &checks_data)),
        assigned: walk::assigned(&counted.body),
        labels: Vec::new(),
        waiting: Vec::new(),
        is_in_inner_loop: false,
        may_have_hung: false,
        rank: 0,
        span: counted.source.span,
    };
    let mut slots: Vec<_> = Liveness::of(nest).partition(counted).1.into_iter().map(Slot::Variable).collect();
    converter.find_cells(&counted.body, counted, &mut slots);
    let mut start = Path { mask: TRUE, slots: Vec::new(), stores: Vec::new() };
    for (index, slot) in slots.into_iter().enumerate() {
        let current = converter.graph.node(converter.type_of(&slot).ok()?, Operation::Carried(index), &[]);
        let known = trailing.iter().find(|it| it.0 == slot).map(|it| converter.graph.leaf(it.1.clone().into()));
        start.slots.push((slot.clone(), known.unwrap_or(current)));
        converter.graph.carried.push(Carried { slot, current, next: current });
    }
    let end = converter.list(&counted.body, start).ok()??;
    let mut graph = Graph { span: None, ..converter.graph };
    graph.carried.iter_mut().for_each(|carried| carried.next = end.get(&carried.slot).expect("it had a value"));
    graph.stores = end.stores;
    Some(graph)
}

impl Path {
    fn get(&self, slot: &Slot) -> Option<Value> {
        self.slots.iter().find(|known| known.0 == *slot).map(|known| known.1)
    }

    fn set(&mut self, slot: Slot, value: Value) {
        self.slots.retain(|known| known.0 != slot);
        self.slots.push((slot, value));
    }
}

fn checks_data(statement: &Statement) -> bool {
    matches!(&statement.kind, Kind::Check(check) if check.id.is_some() && check.operands[0].as_index().is_none())
}

fn require(condition: bool) -> Result<(), Unfit> {
    condition.then_some(()).ok_or(Unfit)
}

/// Whether it divides by what only the conditions around it may keep from being zero.
fn may_trap(poly: &Poly) -> bool {
    let mut found = false;
    poly.for_each_atom(&mut |atom| {
        found |= matches!(atom, Atom::Operation(Operator::Quotient | Operator::Remainder, _, by) if by.as_constant().is_none())
    });
    found
}

impl Converter<'_, '_> {
    fn find_cells(&self, body: &[Statement], counted: &Loop, slots: &mut Vec<Slot>) {
        walk::visit(body, &mut |statement| match &statement.kind {
            Kind::Store { target, .. } if target.is_affine() && !target.mentions(counted.counter) => {
                let cell = Slot::Cell(target.clone());
                slots.extend((!slots.contains(&cell)).then_some(cell));
            }
            _ => {}
        });
    }

    fn lane_type(&self, ty: Type) -> Result<Type, Unfit> {
        match self.nest.types.kind(ty) {
            TypeKind::Enum(_) if !self.nest.types.is_signed_enum(ty) => Ok(Type::U32),
            TypeKind::Bool | TypeKind::Int(_) | TypeKind::Float { .. } => Ok(ty),
            _ => Err(Unfit),
        }
    }

    fn type_of(&self, slot: &Slot) -> Result<Type, Unfit> {
        match slot {
            Slot::Variable(variable) => self.lane_type(self.nest.variables[*variable].ty),
            Slot::Cell(cell) => {
                let is_outside = |poly: &Poly| {
                    let around = self.nest.domain_around(self.graph.counter).counters;
                    !may_trap(poly) && !poly.mentions_any(&|counter| !around.contains(&counter))
                };
                require(cell.subscripts().filter_map(Expr::as_index).all(is_outside))?;
                self.lane_type(self.nest.type_of(cell))
            }
        }
    }

    /// Whether every way through the statements leads out of the loop. What they do is then left to the scalar loop.
    fn always_exits(&self, body: &[Statement]) -> bool {
        !walk::falls_through(body) && !self.labels.iter().any(|&label| walk::jumps_to(body, label))
    }

    fn stop(&mut self, mask: Value, cause: Cause) -> Result<(), Unfit> {
        // A later lane would run that loop before an earlier one is known to stop.
        require(!self.may_have_hung)?;
        self.graph.stop(mask, cause);
        Ok(())
    }

    fn exit(&mut self, body: &[Statement], mask: Value) -> Result<(), Unfit> {
        let only_panics = !self.nest.is_left_early(body);
        self.stop(mask, if only_panics { Cause::Panic } else { Cause::Exit })
    }

    fn list(&mut self, body: &[Statement], mut path: Path) -> Reached {
        for (position, statement) in body.iter().enumerate() {
            if self.always_exits(&body[position..]) {
                return self.exit(&body[position..], path.mask).map(|()| None);
            }
            self.span = statement.origin.span;
            self.graph.span = statement.origin.inlined.is_none().then_some(self.span);
            let Some(next) = self.statement(statement, &body[position + 1..], path)? else { return Ok(None) };
            path = next;
        }
        Ok(Some(path))
    }

    fn statement(&mut self, statement: &Statement, later: &[Statement], mut path: Path) -> Reached {
        match &statement.kind {
            Kind::Set(variable, value) => {
                let value = self.expr(value, &path)?;
                path.set(Slot::Variable(*variable), value);
            }
            Kind::Store { target, value, mask: None } => self.store(target, value, false, &mut path)?,
            Kind::Push { array, value, keep: None } => {
                let is_own = matches!(self.nest.types.kind(self.nest.type_of(array)), TypeKind::Dynamic(_));
                require(is_own && array.subscripts().next().is_none() && self.nest.is_always_there(array.array))?;
                self.store(array, value, true, &mut path)?
            }
            // The append tests for room.
            Kind::Reserve(growth, 1) if growth.only_appends => {
                let mut straight = later.iter().take_while(|it| it.bodies().is_empty() && it.jumps().is_empty());
                require(straight.any(|it| matches!(&it.kind, Kind::Push { array, .. } if *array == growth.array)))?
            }
            Kind::Check(check) => self.check(check, &path)?,
            Kind::If(condition, then, otherwise) => return self.choice(condition, [then, otherwise], path),
            Kind::Block(label, body) => return self.block(*label, body, path),
            Kind::Jump(jump) => return self.jump(*jump, statement, path).map(|()| None),
            Kind::Switch(subject, cases, otherwise) => {
                let subject = self.expr(subject, &path)?;
                for &(value, jump) in cases {
                    let value = self.graph.constant(self.graph[subject].ty, Literal::Int(value));
                    let is_it = self.graph.compare(Comparison::Equal, subject, value);
                    let [taken, rest] = self.divide(&path, is_it);
                    self.jump(jump, statement, taken)?;
                    path = rest;
                }
                return self.jump(*otherwise, statement, path).map(|()| None);
            }
            Kind::Loop(counted) => return self.inner_loop(&counted.body, Some(counted), &counted.source, path),
            Kind::Repeat(repeat) => return self.inner_loop(&repeat.body, None, &repeat.source, path),
            _ => return Err(Unfit),
        }
        Ok(Some(path))
    }

    fn jump(&mut self, jump: Jump, statement: &Statement, path: Path) -> Result<(), Unfit> {
        match jump {
            Jump::Leave(label) if self.labels.contains(&label) => {
                self.waiting.push((label, path));
                Ok(())
            }
            _ => self.exit(statement.alone(), path.mask),
        }
    }

    fn divide(&mut self, path: &Path, condition: Value) -> [Path; 2] {
        [condition, self.graph.not(condition)]
            .map(|side| Path { mask: self.graph.and(path.mask, side), ..path.clone() })
    }

    fn choice(&mut self, condition: &Expr, arms: [&Vec<Statement>; 2], path: Path) -> Reached {
        let (holds, waiting) = (self.expr(condition, &path)?, self.waiting.len());
        let [then, otherwise] = self.divide(&path, holds);
        // Where no lane stops, all take the other arm.
        for (arm, mask) in [(0, then.mask), (1, otherwise.mask)] {
            if self.always_exits(arms[arm]) {
                self.exit(arms[arm], mask)?;
                return self.list(arms[1 - arm], path);
            }
        }
        let (then, otherwise) = (self.list(arms[0], then)?, self.list(arms[1], otherwise)?);
        let joined = match (then, otherwise) {
            (Some(then), Some(otherwise)) => Some(self.join(holds, then, otherwise)),
            (one, other) => one.or(other),
        };
        Ok(joined.map(|it| if self.waiting.len() == waiting { Path { mask: path.mask, ..it } } else { it }))
    }

    fn block(&mut self, label: Label, body: &[Statement], path: Path) -> Reached {
        let (mask, waiting) = (path.mask, self.waiting.len());
        self.labels.push(label);
        let mut end = self.list(body, path)?;
        self.labels.pop();
        let arrivals: Vec<_> = self.waiting.extract_if(.., |it| it.0 == label).collect();
        for (_, arrival) in arrivals.into_iter().rev() {
            end = Some(match end {
                Some(other) => self.join(arrival.mask, arrival, other),
                None => arrival,
            });
        }
        Ok(end.map(|it| if self.waiting.len() == waiting { Path { mask, ..it } } else { it }))
    }

    /// Among the lanes of both paths, `is_first` tells those of the first.
    fn join(&mut self, is_first: Value, first: Path, mut joined: Path) -> Path {
        joined.mask = self.graph.or(first.mask, joined.mask);
        for (slot, value) in first.slots {
            let chosen = joined.get(&slot).map_or(value, |other| self.graph.select(is_first, value, other));
            joined.set(slot, chosen);
        }
        let mut others = take(&mut joined.stores);
        for mut store in first.stores {
            let other = others.iter().position(|it| is_same_element(it, &store)).map(|it| others.remove(it));
            store.mask = self.graph.select(is_first, store.mask, other.as_ref().map_or(FALSE, |it| it.mask));
            if let Some(other) = other {
                store.is_merged |= other.is_merged || other.value != store.value;
                (store.value, store.rank) =
                    (self.graph.select(is_first, store.value, other.value), store.rank.min(other.rank));
            }
            joined.stores.push(store);
        }
        for store in others {
            joined.stores.push(Store { mask: self.graph.select(is_first, FALSE, store.mask), ..store });
        }
        joined
    }

    fn phi(&mut self, initial: Value) -> usize {
        let (index, inner) = (self.graph.phis.len(), self.graph.inner_loops.len() - 1);
        let current = self.graph.node(self.graph[initial].ty, Operation::Phi(index), &[]);
        self.graph.phis.push(Phi { inner, current, initial, next: current });
        index
    }

    fn last(&mut self, phi: usize) -> Value {
        self.graph.node(self.graph[self.graph.phis[phi].current].ty, Operation::Final(phi), &[])
    }

    /// After an inner loop: the value as it was in the iteration in which the mask held, or else zero.
    fn capture(&mut self, mask: Value, value: Value) -> Value {
        let zero = self.graph.zero(self.graph[value].ty);
        let phi = self.phi(zero);
        self.graph.phis[phi].next = self.graph.select(mask, value, self.graph.phis[phi].current);
        self.last(phi)
    }

    /// A lane that has left goes on computing, and what it had when it left is captured.
    fn inner_loop(&mut self, body: &[Statement], counted: Option<&Loop>, source: &co_mir::Loop, path: Path) -> Reached {
        let is_uniform = |it: &Loop| {
            let bounds = [&it.bounds.lower, &it.bounds.upper];
            it.step == 1
                && !it.is_settled
                && !it.bounds.mentions(self.graph.counter)
                && !bounds.into_iter().any(may_trap)
        };
        require(!self.is_in_inner_loop && counted.is_none_or(is_uniform))?;
        let (range, active) = (counted.map(|it| (it.counter, it.bounds.clone())), self.graph.phis.len());
        self.graph.inner_loops.push(InnerLoop {
            range,
            active,
            stops_before: self.graph.stops.len(),
            source: source.clone(),
        });
        self.phi(path.mask);
        let (mut start, mut phis) = (Path { mask: self.graph.phis[active].current, ..path.clone() }, Vec::new());
        for slot in walk::assigned(body).into_iter().map(Slot::Variable) {
            let zero = self.graph.zero(self.type_of(&slot)?);
            let phi = self.phi(path.get(&slot).unwrap_or(zero));
            start.set(slot.clone(), self.graph.phis[phi].current);
            phis.push((slot, phi));
        }

        let earlier = take(&mut self.waiting);
        self.is_in_inner_loop = true;
        let end = self.list(body, start)?.ok_or(Unfit)?;
        (self.is_in_inner_loop, self.may_have_hung) = (false, self.may_have_hung || counted.is_none());
        self.graph.phis[active].next = end.mask;
        phis.iter().for_each(|(slot, phi)| self.graph.phis[*phi].next = end.get(slot).expect("it had a value"));

        let finished = if counted.is_some() { self.last(active) } else { FALSE };
        let unfinished = self.graph.not(finished);
        let (mut unaccounted, mut exits) = (self.graph.and(path.mask, unfinished), take(&mut self.waiting));
        self.waiting = earlier;
        while let Some((label, exit)) = exits.pop() {
            let mask = if exits.is_empty() { unaccounted } else { self.capture(exit.mask, TRUE) };
            let others = self.graph.not(mask);
            unaccounted = self.graph.and(unaccounted, others);
            let mut after = Path { mask, ..path.clone() };
            for (slot, _) in &phis {
                after.set(slot.clone(), self.capture(exit.mask, exit.get(slot).expect("it had a value")));
            }
            self.waiting.push((label, after));
        }
        let mut after = Path { mask: finished, ..path };
        phis.into_iter().for_each(|(slot, phi)| after.set(slot, self.last(phi)));
        Ok(counted.map(|_| after))
    }

    fn check(&mut self, check: &Check, path: &Path) -> Result<(), Unfit> {
        match (check.form, &check.operands[..]) {
            (CheckForm::Index { .. }, [index, len]) => {
                let (index, len) = (self.expr(index, path)?, self.expr(len, path)?);
                let index = self.subscript(index);
                self.stop(path.mask, Cause::Outside { index, len })
            }
            (CheckForm::Holds(_), [condition]) => {
                let holds = self.expr(condition, path)?;
                let [_, fails] = self.divide(path, holds);
                self.stop(fails.mask, Cause::Panic)
            }
            _ => Err(Unfit),
        }
    }

    /// In 32 bits, if those will do.
    fn subscript(&mut self, value: Value) -> Value {
        if let Some((Op::Convert, &[source])) = self.graph.applied(value)
            && self.graph[source].ty == Type::U32
        {
            return source;
        }
        let is_kept = self.graph.polynomial(value).is_some() || self.graph[value].is_invariant;
        (!is_kept).then(|| self.graph.narrow(value)).flatten().unwrap_or(value)
    }

    /// The access with only its affine subscripts, and the values of them all.
    fn access(&mut self, access: &Access, path: &Path) -> Result<(Access, SmallVec<[Value; 2]>), Unfit> {
        require(self.nest.buffer(access.array).is_none())?;
        let (mut shape, mut values) = (access.clone(), SmallVec::new());
        for subscript in shape.subscripts_mut() {
            let value = self.expr(subscript, path)?;
            let unknown = Expr::leaf(Type::INT, Op::Constant(Literal::Int(0)));
            *subscript = self.graph.polynomial(value).map_or(unknown, |poly| poly.clone().into());
            values.push(self.subscript(value));
        }
        Ok((shape, values))
    }

    fn store(&mut self, target: &Access, value: &Expr, appends: bool, path: &mut Path) -> Result<(), Unfit> {
        require(!self.is_in_inner_loop)?;
        let (value, (target, subscripts)) = (self.expr(value, path)?, self.access(target, path)?);
        let cell = Slot::Cell(target.clone());
        if !appends && path.get(&cell).is_some() {
            path.set(cell, value);
            return Ok(());
        }
        self.rank += 1;
        let (rank, span) = (self.rank, self.span);
        let store = Store {
            target,
            subscripts,
            appends,
            value,
            mask: TRUE,
            is_overwritten: false,
            is_merged: false,
            rank,
            span,
        };
        match path.stores.iter_mut().find(|known| is_same_element(known, &store)) {
            Some(_) if appends => return Err(Unfit),
            Some(known) => *known = Store { rank: known.rank, is_merged: known.is_merged, ..store },
            None => path.stores.push(store),
        }
        Ok(())
    }

    fn load(&mut self, access: &Access, ty: Type, path: &Path) -> Result<Value, Unfit> {
        let (access, subscripts) = self.access(access, path)?;
        if let Some(value) = path.get(&Slot::Cell(access.clone())) {
            return Ok(value);
        }
        let stored = path.stores.iter().find(|it| it.target == access && it.subscripts == subscripts && !it.appends);
        if let Some(store) = stored.filter(|it| it.mask == TRUE) {
            return Ok(store.value);
        }
        // Only a subscript that differs between lanes needs the mask.
        let is_plain = |&it: &Value| self.graph[it].is_invariant || self.graph.polynomial(it).is_some();
        let (mask, op) = (if subscripts.iter().all(is_plain) { TRUE } else { path.mask }, Operation::Load(access));
        let serves = |load: &Load| {
            let node = &self.graph[load.value];
            node.op == op && node.inputs[1..] == subscripts[..] && self.graph.implies(mask, node.inputs[0])
        };
        let known = self.graph.loads.iter().position(serves).unwrap_or(self.graph.loads.len());
        if known == self.graph.loads.len() {
            let value = self.graph.node(ty, op, &[&[mask], &subscripts[..]].concat());
            self.graph.loads.push(Load { value, is_conditional: true, rank: 0, span: self.span });
        }
        self.rank += 1;
        let load = &mut self.graph.loads[known];
        (load.is_conditional, load.rank) = (load.is_conditional && path.mask != TRUE, self.rank);
        let value = load.value;
        Ok(stored.map_or(value, |store| self.graph.select(store.mask, store.value, value)))
    }

    fn expr(&mut self, expr: &Expr, path: &Path) -> Result<Value, Unfit> {
        let ty = self.lane_type(expr.ty)?;
        if let (Op::And, [left, right]) = (&expr.op, &expr.operands[..]) {
            let left = self.expr(left, path)?;
            let [taken, _] = self.divide(path, left);
            let right = self.expr(right, &taken)?;
            return Ok(self.graph.and(left, right));
        }
        let inputs: Vec<_> = expr.operands.iter().map(|operand| self.expr(operand, path)).collect::<Result<_, _>>()?;
        Ok(match (&expr.op, &inputs[..]) {
            (&Op::Constant(literal), _) => self.graph.constant(ty, literal),
            (Op::Index(poly), _) if !may_trap(poly) => self.graph.leaf(expr.clone()),
            (Op::Variable(variable), _) if self.assigned.contains(variable) => {
                path.get(&Slot::Variable(*variable)).ok_or(Unfit)?
            }
            (Op::Variable(_), _) => self.graph.leaf(expr.clone().convert(ty)),
            (Op::Load(access), _) => self.load(access, ty, path)?,
            (Op::Part(array, part), _) => {
                let (array, subscripts) = self.access(array, path)?;
                self.graph.node(ty, Operation::Part(array, *part), &[&[TRUE], &subscripts[..]].concat())
            }
            (&Op::Unary(op), &[operand]) => self.graph.unary(op, operand),
            (&(Op::Binary(op) | Op::Exact(op)), &[left, right]) => {
                let is_division = matches!(op, BinaryOp::Divide | BinaryOp::Remainder);
                require(match op {
                    BinaryOp::MultiplyHigh | BinaryOp::EqualBytes => false,
                    _ if self.nest.types.is_float(ty) => op != BinaryOp::Remainder,
                    _ => !is_division || self.graph[right].range.constant().is_some_and(|divisor| divisor > 0),
                })?;
                let whole = self.graph.binary(op, left, right);
                let narrow = (is_division && self.graph.size(ty) == 8).then(|| self.graph.narrow(whole)).flatten();
                narrow.map_or(whole, |narrow| self.graph.cast(narrow, ty))
            }
            (&Op::Compare(comparison), &[left, right]) => {
                self.graph.comparison(comparison, left, right).ok_or(Unfit)?
            }
            (Op::Convert, &[operand]) if ty != Type::BOOL => self.graph.conversion(operand, ty, path.mask),
            (Op::Call(..), arguments) => self.graph.node(ty, Operation::Apply(expr.op.clone()), arguments),
            (Op::Bitcast, &[operand]) if ty != Type::BOOL && self.graph[operand].ty != Type::BOOL => {
                self.graph.node(ty, Operation::Apply(Op::Bitcast), &[operand])
            }
            _ => return Err(Unfit),
        })
    }
}

fn is_same_element(one: &Store, other: &Store) -> bool {
    one.target == other.target && one.subscripts == other.subscripts && one.appends == other.appends
}
