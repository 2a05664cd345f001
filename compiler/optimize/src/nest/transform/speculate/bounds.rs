//! Keeps every load within its array. A lane may load where the scalar loop would not, so what was proven of the
//! scalar loop does not count: each subscript is tested against its extent.

use co_mir::types::{Type, TypeKind};
use co_mir::{BinaryOp, Comparison, Part, UnaryOp};

use super::{Emitter, constant, int, select, unary};
use crate::nest::dataflow::{Cause, Operation, TRUE, Value, Variance};
use crate::nest::ir::{Access, Expr, Op, Step};
use crate::nest::sets::Poly;

fn is_below(index: Expr, len: Expr) -> Expr {
    Expr::compare(Comparison::Less, index.convert(Type::INT).convert(Type::UINT), len.convert(Type::UINT))
}

impl Emitter<'_, '_> {
    /// That of the axis which an access has its subscript at this position for. Those before it are in place.
    pub(super) fn extent(&self, access: &Access, position: usize) -> Expr {
        let axes = access.steps.iter().enumerate().flat_map(|(depth, step)| {
            (0..if let Step::Index(subscripts) = step { subscripts.len() as u8 } else { 0 })
                .map(move |axis| (depth, axis))
        });
        let (depth, axis) = axes.into_iter().nth(position).expect("it has that subscript");
        match *self.nest.types.kind(self.nest.types_along(access)[depth]) {
            TypeKind::Fixed(_, length) => i128::from(length).into(),
            _ => Expr::leaf(Type::INT, Op::Part(access.prefix(depth), Part::Extent(axis))),
        }
    }

    pub(super) fn secure_cell(&mut self, cell: &Access) {
        for (position, subscript) in cell.subscripts().enumerate() {
            self.require_once(is_below(subscript.clone(), self.extent(cell, position)));
        }
    }

    /// For each subscript: the vector to use in its place, if lanes that are off might be out of bounds.
    pub(super) fn secure(&mut self, load: Value) -> Vec<Option<Expr>> {
        let (plan, node) = (self.plan, &self.plan.graph[load]);
        let (mask, subscripts) = (node.inputs[0], &node.inputs[1..]);
        if let Some(known) = self.secured.get(&load) {
            return known.clone();
        }
        let (mut access, mut safe) = (plan.graph.access_of(load).expect("it is an access").clone(), Vec::new());
        let mut has_steady_extent = true;
        for (position, &index) in subscripts.iter().enumerate() {
            let (extent, range) = (self.extent(&access, position), plan.graph[index].range);
            let fixed = extent.as_index().and_then(Poly::as_constant);
            // Only then does the range hold in the lanes that are off or stop.
            let is_surely_inside =
                fixed.is_some_and(|len| range.low >= 0 && range.high < len) && self.is_range_unconditional(index);
            let is_once = has_steady_extent || fixed.is_some();
            let linear = plan.graph.polynomial(index).filter(|poly| poly.stride(plan.graph.counter).is_some());
            safe.push(None);
            match (plan.variance[index], linear) {
                _ if plan.is_certain(load) || is_surely_inside => {}
                (Variance::Invariant | Variance::Uniform, _) => {
                    let is_inside = is_below(self.uniform(index), extent);
                    match plan.variance[index] == Variance::Invariant && is_once {
                        true => self.require_once(is_inside),
                        false => self.require(is_inside),
                    }
                }
                (_, Some(poly)) => self.secure_linear(poly, extent, is_once && plan.graph[index].inner.is_none()),
                _ => safe[position] = self.secure_irregular(mask, index, extent),
            }
            if plan.is_uniform(index) {
                *access.subscripts_mut().nth(position).expect("it has that subscript") =
                    self.uniform(index).convert(Type::INT);
            }
            has_steady_extent &= plan.variance[index] != Variance::Uniform;
        }
        self.secured.insert(load, safe.clone());
        safe
    }

    fn is_range_unconditional(&self, index: Value) -> bool {
        let graph = &self.plan.graph;
        !graph.reach([index]).ones().any(|it| graph[Value::new(it)].op == Operation::Truncate)
    }

    pub(super) fn secure_linear(&mut self, poly: &Poly, extent: Expr, is_once: bool) {
        let step = poly.split(self.plan.graph.counter).0.as_constant().filter(|_| is_once);
        let Some(step) = step else {
            let ends = [0, self.plan.lanes - 1].map(|lane| is_below(self.in_lane(poly, lane).into(), extent.clone()));
            return self.require(Expr::all(ends));
        };
        let first = self.at_iteration(poly, self.nest.read(self.at));
        self.require_once(is_below(first.clone(), extent.clone()));
        let room = if step > 0 { int(BinaryOp::Subtract, extent, first) } else { int(BinaryOp::Add, first, 1) };
        let iterations =
            if step.abs() == 1 { room } else { int(BinaryOp::Divide, room, constant(Type::INT, step.abs())) };
        self.end_strips_at(int(BinaryOp::Add, self.nest.read(self.at), iterations));
    }

    /// The lanes that are off read the first element.
    fn secure_irregular(&mut self, mask: Value, index: Value, extent: Expr) -> Option<Expr> {
        if mask != TRUE {
            self.require(Expr::compare(Comparison::Greater, extent.clone(), 0));
        }
        self.keep_inside(mask, index, Some(extent));
        self.branch_on_stops();
        (mask != TRUE).then(|| {
            let safe = select(self.vector(mask), self.vector(index), self.zero(self.plan.graph[index].ty));
            self.keep(safe)
        })
    }

    /// One of the program's checks. If it is for a gather, one test serves for both.
    pub(super) fn check(&mut self, mask: Value, index: Value) {
        let (plan, graph) = (self.plan, &self.plan.graph);
        let is_own = |&load: &Value| graph[load].inputs[..] == [mask, index] && plan.live.contains(load.index());
        if let Some(load) = graph.loads.iter().map(|it| it.value).find(is_own)
            && !graph.counts(&plan.recurrences, index, mask)
        {
            self.secure(load);
        }
        self.keep_inside(mask, index, None);
    }

    /// Stops the lanes of the mask in which the index is outside the extent, or fails one of the program's checks.
    fn keep_inside(&mut self, mask: Value, index: Value, extent: Option<Expr>) {
        let (plan, ty) = (self.plan, self.plan.graph[index].ty);
        let (mut lens, mut least) = (Vec::new(), extent);
        for (position, stop) in plan.graph.stops.iter().enumerate() {
            if let Cause::Outside { index: own, len } = stop.cause
                && (stop.mask, own) == (mask, index)
                && !std::mem::replace(&mut self.is_tested[position], true)
            {
                lens.push(len);
            }
        }
        if let Some(poly) = plan.graph.polynomial(index).filter(|poly| poly.stride(plan.graph.counter).is_some())
            && plan.variance[index] == Variance::Varying
        {
            for len in lens.extract_if(.., |len| plan.variance[*len] == Variance::Invariant).collect::<Vec<_>>() {
                let len = self.uniform(len);
                self.secure_linear(poly, len, plan.graph[index].inner.is_none());
            }
        }
        let (uniform, varying): (Vec<_>, Vec<_>) = lens.into_iter().partition(|&len| plan.is_uniform(len));
        for len in uniform {
            let len = self.uniform(len);
            least = Some(least.into_iter().fold(len, |one, other| int(BinaryOp::Min, one, other)));
        }
        for len in varying {
            let wide = self.vector_of(Type::UINT);
            let sides = [self.vector(index).convert(self.vector_of(Type::INT)), self.vector(len)];
            let [index, len] = sides.map(|side| side.convert(wide));
            self.stop_among(mask, self.compare(Comparison::GreaterOrEqual, index, len));
        }
        let Some(least) = least else { return };
        let integer = self.nest.types.integer(ty).expect("an index is an integer");
        let limit =
            if integer.bits < 64 { int(BinaryOp::Min, least, integer.max() + integer.signed as i128) } else { least };
        if let Some(steps) = plan.graph.steps_of(&plan.recurrences, index) {
            let used = if steps == mask { self.count_of(mask) } else { plan.lanes.into() };
            self.require_run(index, used, limit);
            return;
        }
        let unsigned = self.vector_of(integer.unsigned_type());
        let (index, limit) = (self.vector(index).convert(unsigned), self.splat(limit.convert(integer.unsigned_type())));
        self.stop_among(mask, unary(UnaryOp::Not, self.compare(Comparison::Less, index, limit)));
    }

    fn stop_among(&mut self, mask: Value, lanes: Expr) {
        let lanes = if mask == TRUE { lanes } else { self.vector(mask).binary(BinaryOp::BitAnd, lanes) };
        self.stop_in(lanes);
    }

    /// Requires that so many elements from the first lane's subscript on are below the limit. Returns that subscript.
    pub(super) fn require_run(&mut self, index: Value, elements: Expr, limit: Expr) -> Expr {
        let first = self.first_count(index).convert(Type::INT);
        let [first, limit] = [first, limit].map(|it| self.keep(it));
        let has_room = Expr::compare(Comparison::LessOrEqual, elements, int(BinaryOp::Subtract, limit, first.clone()));
        self.require(Expr::compare(Comparison::GreaterOrEqual, first.clone(), 0).and(has_room));
        first
    }
}
