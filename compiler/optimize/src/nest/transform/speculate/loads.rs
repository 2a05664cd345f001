//! The loads of a strip.

use co_mir::types::Type;
use co_mir::{BinaryOp, Comparison, VectorOp};

use super::{Emitter, count, int, vector_op};
use crate::nest::dataflow::{Operation, Pattern, TRUE, Value, Variance};
use crate::nest::ir::{Access, Expr, Op, Step};

/// Narrow lanes are compressed and expanded this many at a time.
const LEAST_PIECE: i128 = 8;
/// With more channels, a load for each lane is as fast as the shuffles are.
const GROUP_LIMIT: i128 = 4;

impl Emitter<'_, '_> {
    /// The element of one lane.
    pub(super) fn element(
        &mut self,
        access: &Access,
        subscripts: &[Value],
        safe: &[Option<Expr>],
        lane: Option<i128>,
    ) -> Access {
        let mut element = access.clone();
        for (position, (subscript, &value)) in element.subscripts_mut().zip(subscripts).enumerate() {
            let own = match (safe.get(position).cloned().flatten(), lane) {
                (Some(vector), Some(lane)) => self.extract(vector, lane),
                _ => self.scalar(value, lane),
            };
            // It is not negative, and an unsigned one is the cheaper to widen.
            let unsigned =
                self.nest.types.integer(own.ty).filter(|it| it.bits < 64).map_or(own.ty, |it| it.unsigned_type());
            *subscript = own.convert(unsigned).convert(Type::INT);
        }
        element
    }

    /// The element whose last subscript is given.
    pub(super) fn element_at(&mut self, access: &Access, subscripts: &[Value], last: Expr) -> Access {
        let mut element = self.element(access, &subscripts[..subscripts.len() - 1], &[], None);
        *element.subscripts_mut().last().expect("it has a subscript") = last;
        element
    }

    /// One lane of a load, or of the part of a header.
    pub(super) fn fetch(&mut self, value: Value, lane: Option<i128>) -> Expr {
        let (node, safe) = (&self.plan.graph[value], self.secure(value));
        let element =
            self.element(self.plan.graph.access_of(value).expect("it is an access"), &node.inputs[1..], &safe, lane);
        match node.op {
            Operation::Part(_, part) => Expr::leaf(node.ty, Op::Part(element, part)),
            _ => Expr::leaf(self.nest.type_of(&element), Op::Load(element)).convert(node.ty),
        }
    }

    /// Memory holds a `bool` as a byte.
    pub(super) fn load_run(&self, first: Access, lane: Type, lanes: i128) -> Expr {
        let stored = if lane == Type::BOOL { Type::U8 } else { lane };
        Expr::leaf(self.nest.vector_type(stored, lanes as u32), Op::LoadLanes(first))
    }

    pub(super) fn reversed(&self, vector: &Expr) -> Expr {
        self.shuffle(vector, vector, (0..self.plan.lanes).rev())
    }

    pub(super) fn load(&mut self, value: Value) -> Expr {
        let (plan, node) = (self.plan, &self.plan.graph[value]);
        let (access, mask, subscripts) =
            (plan.graph.access_of(value).expect("it is a load"), node.inputs[0], &node.inputs[1..]);
        if let Some(forwarding) = plan.dependences.forwarded.iter().find(|it| it.load == value) {
            self.secure(value);
            let before = (0..plan.lanes).map(|lane| {
                let (lane, mut element) = ((lane - plan.lanes + forwarding.distance).max(0), access.clone());
                for subscript in element.subscripts_mut() {
                    let iteration = int(BinaryOp::Add, self.nest.read(self.at), lane);
                    *subscript = self.at_iteration(subscript.as_index().expect("it is affine"), iteration);
                }
                Expr::leaf(self.nest.type_of(access), Op::Load(element)).convert(node.ty)
            });
            let before = self.build(before.collect());
            return self.shifted(before, forwarding.stored, forwarding.distance).1;
        }
        let loaded = match plan.pattern(self.nest, access, mask, subscripts) {
            pattern @ (Pattern::Contiguous | Pattern::Reversed) => {
                self.secure(value);
                let lane = if pattern == Pattern::Reversed { plan.lanes - 1 } else { 0 };
                let first = self.element(access, subscripts, &[], Some(lane));
                let run = self.keep(self.load_run(first, node.ty, plan.lanes));
                if pattern == Pattern::Reversed { self.reversed(&run) } else { run }
            }
            Pattern::Packed if subscripts.len() == 1 && self.nest.is_always_there(access.array) => {
                let run = self.expand(value);
                self.keep(run)
            }
            _ if let Some(group) = self.group_of(value) => self.deinterleave(value, group),
            _ if let Some(pair) = self.pair_of(value) => return self.gather_pair(pair, value),
            Pattern::Packed | Pattern::Single | Pattern::Scattered => {
                let lanes = (0..plan.lanes).map(|lane| self.fetch(value, Some(lane))).collect();
                return self.build(lanes);
            }
        };
        match node.ty {
            Type::BOOL => self.compare(Comparison::NotEqual, loaded, self.zero(Type::U8)),
            _ => loaded,
        }
    }

    /// For a load of one of a few interleaved channels or fields: how many there are, and which it is.
    fn group_of(&self, load: Value) -> Option<[u32; 2]> {
        let (plan, access, types) = (self.plan, self.plan.graph.access_of(load)?, self.nest.types);
        let (subscripts, size) = (&plan.graph[load].inputs[1..], i128::from(plan.graph.size(plan.graph[load].ty)));
        let (&last, others) = subscripts.split_last()?;
        let bytes = self.nest.stride_in_bytes(access, plan.graph.counter)?;
        let stride = Some(bytes / size).filter(|stride| (2..=GROUP_LIMIT).contains(stride) && bytes % size == 0)?;
        let member = match access.steps[..] {
            _ if subscripts.iter().any(|&it| !plan.is_uniform(it) && plan.graph.polynomial(it).is_none()) => {
                return None;
            }
            [.., Step::Index(_)] if others.iter().all(|&it| plan.is_uniform(it)) && self.nest.is_contiguous(access) => {
                let constant = plan.graph.polynomial(last)?.terms().iter().find(|term| term.0.is_empty());
                constant.map_or(0, |term| term.1.rem_euclid(stride))
            }
            [.., Step::Index(_), Step::Field(field)] => {
                let element = self.nest.types_along(access)[access.steps.len() - 1];
                let offset = i128::from(types.placed_fields(element).nth(field)?.1);
                (i128::from(types.layout(element).size) == bytes).then_some(offset / size)?
            }
            _ => return None,
        };
        let is_safe = matches!(access.steps[..], [.., Step::Field(_)])
            || others.is_empty() && self.nest.is_always_there(access.array);
        is_safe.then_some([stride as u32, member as u32])
    }

    fn deinterleave(&mut self, load: Value, [stride, member]: [u32; 2]) -> Expr {
        let (node, access) = (&self.plan.graph[load], self.plan.graph.access_of(load).expect("it is a load"));
        self.secure(load);
        if let ([.., Step::Index(_)], Some(poly)) = (&access.steps[..], self.plan.graph.polynomial(node.inputs[1])) {
            for end in [0, stride - 1].map(|end| poly + (i128::from(end) - i128::from(member))) {
                self.secure_linear(&end, self.extent(access, 0), node.inner.is_none());
            }
        }
        let first = self.element(access, &node.inputs[1..], &[], Some(0));
        let ty = self.load_run(first.clone(), node.ty, self.plan.lanes).ty;
        vector_op(
            ty,
            VectorOp::Deinterleave { stride, member },
            [Expr::leaf(self.nest.type_of(&first), Op::Load(first))],
        )
    }

    /// Two gathers of neighbouring elements, such as an interpolation makes, of which this is one.
    fn pair_of(&self, load: Value) -> Option<[Value; 2]> {
        let (plan, graph) = (self.plan, &self.plan.graph);
        let is_gather = |it: Value| {
            matches!(graph[it].inputs[..], [TRUE, _])
                && graph.access_of(it).is_some_and(|access| self.nest.is_contiguous(access) && !access.is_affine())
                && (graph[it].op == graph[load].op && graph.types.is_number(graph[it].ty))
                && (plan.variance[it] == Variance::Varying && plan.live.contains(it.index()))
                && (graph[it].inner == graph[load].inner && !self.vectors.contains_key(&it))
        };
        let offset = |it: Value| graph.offset(graph[it].inputs[1]);
        let others = graph.loads.iter().map(|it| it.value).filter(|&other| is_gather(load) && is_gather(other));
        let mut pairs = others.flat_map(|other| [[load, other], [other, load]]);
        pairs.find(|&[low, high]| offset(low).0 == offset(high).0 && offset(low).1 + 1 == offset(high).1)
    }

    /// One load for each lane fetches both. Neither subscript has wrapped, since both are within the array.
    fn gather_pair(&mut self, pair: [Value; 2], wanted: Value) -> Expr {
        let (node, access) = (&self.plan.graph[pair[0]], self.plan.graph.access_of(pair[0]).expect("it is a load"));
        pair.into_iter().for_each(|load| _ = self.secure(load));
        let mut parts = Vec::new();
        for lane in 0..self.plan.lanes {
            let first = self.element(access, &node.inputs[1..], &[], Some(lane));
            parts.push(self.load_run(first, node.ty, 2));
        }
        let halves = parts.chunks(parts.len() / 2).map(|half| self.concatenated(half.to_vec())).collect::<Vec<_>>();
        let [low, high] = [0, 1].map(|half| self.keep(halves[half].clone()));
        for (member, load) in (0..).zip(pair) {
            let own = self.keep(self.shuffle(&low, &high, (0..self.plan.lanes).map(|lane| 2 * lane + member)));
            self.vectors.insert(load, own);
        }
        self.vectors[&wanted].clone()
    }

    fn concatenated(&self, mut parts: Vec<Expr>) -> Expr {
        while parts.len() > 1 {
            let lanes = 2 * i128::from(self.nest.types.lane(parts[0].ty).1);
            parts = parts.chunks(2).map(|pair| self.shuffle(&pair[0], &pair[1], 0..lanes)).collect();
        }
        parts.remove(0)
    }

    /// The parts of a vector that one instruction can compress or expand, if its lanes are of this type.
    pub(super) fn pieces(&self, vector: &Expr, lane: Type) -> Vec<Expr> {
        let size = i128::from(self.plan.graph.size(lane));
        let most = if size < 4 { LEAST_PIECE } else { i128::from(self.processor.vector_bytes) / size };
        let lanes = most.min(self.plan.lanes);
        (0..self.plan.lanes / lanes).map(|it| self.shuffle(vector, vector, it * lanes..(it + 1) * lanes)).collect()
    }

    /// How many lanes are on. It goes piece by piece, as compressing and expanding need those counts too.
    pub(super) fn count_of(&mut self, mask: Value) -> Expr {
        if mask == TRUE {
            return self.plan.lanes.into();
        }
        if let Some(known) = self.counts.get(&mask) {
            return known.clone();
        }
        let (graph, lanes) = (&self.plan.graph, self.vector(mask));
        let pieces = self.pieces(&lanes, graph.integer_type(false, 8 * graph.widest_element()));
        let total = pieces.into_iter().map(count).reduce(|sum, it| int(BinaryOp::Add, sum, it));
        let total = self.keep(total.expect("there is a piece"));
        self.counts.insert(mask, total.clone());
        total
    }

    fn expand(&mut self, load: Value) -> Expr {
        let (node, access) = (&self.plan.graph[load], self.plan.graph.access_of(load).expect("it is a load"));
        let limit = self.extent(access, 0);
        let (mut position, mask) =
            (self.require_run(node.inputs[1], self.plan.lanes.into(), limit), self.vector(node.inputs[0]));
        if node.inputs[0] == TRUE {
            let first = self.element_at(access, &node.inputs[1..], position);
            return self.load_run(first, node.ty, self.plan.lanes);
        }
        let mut parts = Vec::new();
        for mask in self.pieces(&mask, node.ty) {
            let first = self.element_at(access, &node.inputs[1..], position.clone());
            let run = self.load_run(first, node.ty, self.nest.types.lane(mask.ty).1.into());
            parts.push(self.keep(vector_op(run.ty, VectorOp::Expand, [run, mask.clone()])));
            position = self.keep(int(BinaryOp::Add, position, count(mask)));
        }
        self.concatenated(parts)
    }
}
