//! The stores that a strip makes as vectors. None writes to an element that the scalar loop would leave alone.

use co_mir::types::Type;
use co_mir::{BinaryOp, Comparison, Part, Processor, VectorOp};

use super::{Emitter, any, constant, count, int, vector_op};
use crate::nest::dataflow::{Pattern, Slot, Store, TRUE};
use crate::nest::ir::{Expr, Kind, Op, Statement};

impl Emitter<'_, '_> {
    /// Memory holds a `bool` as a byte.
    fn in_memory(&self, vector: Expr) -> Expr {
        match self.nest.types.lane(vector.ty) {
            (Type::BOOL, lanes) => vector.convert(self.nest.vector_type(Type::U8, lanes)),
            _ => vector,
        }
    }

    /// Computes what it stores, and returns the statements that store it.
    pub(super) fn vector_store(&mut self, index: usize) -> Vec<Statement> {
        let (plan, store) = (self.plan, &self.plan.graph.stores[index]);
        let (origin, value, mask) = (store.span.into(), self.vector(store.value), self.vector(store.mask));
        let value = self.in_memory(value);
        if store.appends {
            return self.append(store, value, mask);
        }
        let (lane, value, lanes) = match plan.pattern(self.nest, &store.target, store.mask, &store.subscripts) {
            Pattern::Packed => return self.compress(index, value, mask),
            Pattern::Reversed => (plan.lanes - 1, self.reversed(&value), self.reversed(&mask)),
            _ => (0, value, mask.clone()),
        };
        let target = self.element(&store.target, &store.subscripts, &[], Some(lane));
        let is_masked = !plan.is_uniform(store.mask);
        let whole = Kind::Store { target, value, mask: is_masked.then_some(lanes) }.at(origin);
        vec![if store.mask == TRUE { whole } else { self.when(any(mask), vec![whole]) }]
    }

    /// Whole vectors go to the spare room, where nothing sees the lanes that are not taken in.
    fn append(&mut self, store: &Store, value: Expr, mask: Expr) -> Vec<Statement> {
        let [capacity, len] =
            [Part::Cap, Part::LEN].map(|part| Expr::leaf(Type::INT, Op::Part(store.target.clone(), part)));
        let room = int(BinaryOp::Subtract, capacity, len);
        let has_room = self.keep(Expr::compare(Comparison::LessOrEqual, self.plan.lanes, room));
        let is_empty = Expr::compare(Comparison::Equal, self.count_of(store.mask), 0);
        self.require(has_room.clone().or(is_empty));
        let push =
            |value, keep| Kind::Push { array: store.target.clone(), value, keep: Some(keep) }.at(store.span.into());
        if store.mask == TRUE {
            return vec![push(value, self.plan.lanes.into())];
        }
        let lane = self.nest.types.lane(value.ty).0;
        let pieces = self.pieces(&value, lane).into_iter().zip(self.pieces(&mask, lane));
        let pushes =
            pieces.map(|(it, mask)| push(vector_op(it.ty, VectorOp::Compress, [it, mask.clone()]), count(mask)));
        vec![self.when(has_room, pushes.collect())]
    }

    fn compress(&mut self, index: usize, value: Expr, mut mask: Expr) -> Vec<Statement> {
        let (plan, store) = (self.plan, &self.plan.graph.stores[index]);
        let mut position = self.first_position(index);
        let element = |emitter: &mut Self, position| emitter.element_at(&store.target, &store.subscripts, position);
        let origin = store.span.into();
        if store.mask == TRUE {
            return vec![Kind::store(element(self, position), value).at(origin)];
        }
        if store.is_overwritten {
            let is_last = self.build((0..plan.lanes).map(|lane| Expr::truth(lane == plan.lanes - 1)).collect());
            mask = self.keep(mask.binary(BinaryOp::BitOr, is_last));
        }
        let (first, lane) = (position.clone(), self.nest.types.lane(value.ty).0);
        let mut pieces = Vec::new();
        for (piece, mask) in self.pieces(&value, lane).into_iter().zip(self.pieces(&mask, lane)) {
            let (start, kept) = (position.clone(), self.keep(count(mask.clone())));
            position = self.keep(int(BinaryOp::Add, position, kept.clone()));
            pieces.push((piece, mask, start, kept));
        }
        let lanes = i128::from(self.nest.types.lane(pieces[0].0.ty).1);
        let Some(written) = self.written_so_far(store).filter(|_| self.processor != Processor::AVX512) else {
            let narrow = plan.graph.integer_type(true, 8 * plan.graph.size(lane).min(4));
            let positions = self.build((0..lanes).map(|lane| constant(narrow, lane)).collect());
            let masked = |(piece, mask, start, kept): (Expr, Expr, Expr, Expr)| {
                let limit = vector_op(positions.ty, VectorOp::Splat, [kept.convert(narrow)]);
                let value = vector_op(piece.ty, VectorOp::Compress, [piece, mask]);
                let mask = Some(self.compare(Comparison::Less, positions.clone(), limit));
                Kind::Store { target: element(self, start), value, mask }.at(origin)
            };
            let stores = pieces.into_iter().map(masked).collect();
            return vec![self.when(Expr::compare(Comparison::NotEqual, position, first), stores)];
        };

        // Without quick masked stores, each piece is stored whole, so that it ends with its last element. The pieces
        // before it repair what that overwrites. So does the last store, for elements that this loop wrote earlier.
        let are_written = [written, first.clone()].map(|it| Expr::compare(Comparison::LessOrEqual, lanes, it));
        let has_room = self.keep(Expr::all(are_written));
        self.require(has_room.clone().or(Expr::compare(Comparison::Equal, position.clone(), first.clone())));
        let before = element(self, int(BinaryOp::Subtract, first.clone(), lanes));
        let (save, saved) = self.named(self.load_run(before.clone(), lane, lanes));
        let mut code = vec![save];
        for (piece, mask, start, kept) in pieces.into_iter().rev() {
            let target = element(self, int(BinaryOp::Subtract, int(BinaryOp::Add, start, kept), lanes));
            code.push(Kind::store(target, vector_op(piece.ty, VectorOp::CompressToEnd, [piece, mask])).at(origin));
        }
        code.push(Kind::store(before, saved).at(origin));
        vec![self.when(Expr::compare(Comparison::NotEqual, position, first), code)]
    }

    /// How many elements a packed store has written since the loop began, if its counter is a variable.
    fn written_so_far(&mut self, store: &Store) -> Option<Expr> {
        let (graph, subscript) = (&self.plan.graph, store.subscripts[store.subscripts.len() - 1]);
        let counter = graph.carried.iter().find(|it| graph.depends(subscript, it.current))?;
        let Slot::Variable(counter) = counter.slot else { return None };
        let initial = self.nest.copy_variable(counter);
        self.beginning.push(self.set(initial, self.nest.read(counter)));
        Some(self.nest.read(counter).binary(BinaryOp::Subtract, self.nest.read(initial)).convert(Type::INT))
    }

    /// Where a packed store starts. Its counter must not wrap.
    fn first_position(&mut self, index: usize) -> Expr {
        let (plan, store) = (self.plan, &self.plan.graph.stores[index]);
        let subscript = store.subscripts[store.subscripts.len() - 1];
        let most = self.nest.types.integer(plan.graph[subscript].ty).expect("it is an integer").max().min(1 << 62);
        self.require_run(subscript, plan.lanes.into(), constant(Type::INT, most))
    }

    /// Requires that each packed store is behind the loads of its array. It comes first, so that no lane works with an
    /// element that an earlier one overwrites.
    pub(super) fn require_trailing(&mut self) {
        let graph = &self.plan.graph;
        for &(store, load) in &self.plan.dependences.trailing {
            let [stored, loaded] = [&graph.stores[store].subscripts[..], &graph[load].inputs[..]]
                .map(|subscripts| *subscripts.last().expect("it has a subscript"));
            let (stored, loaded) = (self.first_count(stored).convert(Type::INT), self.scalar(loaded, Some(0)));
            self.require(Expr::compare(Comparison::LessOrEqual, stored, loaded));
        }
    }
}
