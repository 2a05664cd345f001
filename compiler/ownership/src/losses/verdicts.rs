//! Decides what one of the program's own functions loses.

use co_mir::notes::Notes;
use co_mir::{Access, Call, Callee, Function, FunctionId, Local, Place, Rvalue, Statement, StatementKind};
use co_syntax::Span;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

use super::changes::{Change, Changes, Holder, Point};
use super::liveness::Liveness;
use super::pointers::Pointers;
use super::regions::{Base, Region};
use super::report::{Kind, Loss};
use super::{Context, lies_in};

/// Why a write is followed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Change,
    /// A call puts an error value there.
    Error,
    /// It may pass an error value on, which is not yet to read it.
    Relay,
}

struct Judge<'a> {
    context: &'a Context<'a>,
    function: &'a Function,
    notes: &'a Notes,
    pointers: &'a Pointers<'a>,
    changes: &'a Changes<'a>,
    /// By point. A terminator has none.
    statements: Vec<Option<&'a Statement>>,
    /// In order, and none inside another.
    discards: Vec<Span>,
}

pub fn losses(id: FunctionId, context: &Context, pointers: &Pointers, changes: &Changes) -> Vec<Loss> {
    let (function, notes) = (&context.program.functions[id], context.notes(id));
    let copies = changes.to_copies.iter().map(|&(span, name)| Loss {
        span,
        function: id,
        kind: Kind::PartOfCopy(name, notes.bindings[&name].origin),
    });
    let mut losses: Vec<Loss> = copies.collect();
    let returns_error = |local: &co_mir::LocalDeclaration| context.errors.may_be_in(local.ty);
    if changes.all.is_empty() && notes.unused_results.is_empty() && !function.locals.iter().any(returns_error) {
        return losses;
    }
    let statements = function.blocks.iter().flat_map(|block| block.statements.iter().map(Some).chain([None])).collect();
    let mut discards = notes.discards.clone();
    discards.sort_by_key(|span| (span.file, span.start, std::cmp::Reverse(span.end)));
    discards.dedup_by(|inner, outer| lies_in(*inner, *outer));
    let judge = Judge { context, function, notes, pointers, changes, statements, discards };
    let found = judge.unread_writes().into_iter().chain(judge.idle_calls());
    losses.extend(found.map(|(span, kind)| Loss { span, function: id, kind }));
    losses
}

impl Judge<'_> {
    fn is_discarded(&self, span: Span) -> bool {
        let after = self.discards.partition_point(|discard| (discard.file, discard.start) <= (span.file, span.start));
        self.discards[..after].last().is_some_and(|&discard| lies_in(span, discard))
    }

    fn assignments(&self) -> impl Iterator<Item = (Point, &Place, &Rvalue, Span)> {
        self.statements.iter().enumerate().filter_map(|(point, statement)| match (*statement)? {
            Statement { kind: StatementKind::Assign(place, rvalue), span } => Some((point, place, rvalue, *span)),
            _ => None,
        })
    }

    /// The calls of the library that are made for nothing.
    fn idle_calls(&self) -> Vec<(Span, Kind)> {
        let unused = self.notes.unused_results.iter();
        let unused: Vec<_> =
            unused.filter(|call| !self.is_discarded(call.span) && !self.context.drop_acts(call.ty)).collect();
        let names: FxHashMap<Span, _> = unused.iter().map(|call| (call.span, call.name)).collect();
        let changing: FxHashSet<Point> = self.changes.all.iter().map(|change| change.point).collect();
        let mut acts: FxHashMap<Span, bool> = FxHashMap::default();
        for (point, _, rvalue, span) in self.assignments() {
            if let Rvalue::Call(Call { callee: Callee::Function(callee), .. }) = *rvalue
                && let (Some(name), header) = (names.get(&span), &self.context.program.functions[callee].header)
                && header.plain_name().rsplit('.').next() == Some(name.as_str())
            {
                let has_effect = !header.in_library || self.changes.has_effect[point] || changing.contains(&point);
                *acts.entry(span).or_default() |= has_effect;
            }
        }
        let idle = unused.into_iter().filter(|call| call.is_built_in || acts.get(&call.span) == Some(&false));
        idle.map(|call| (call.span, Kind::Result(call.name))).collect()
    }

    /// Whether any statement reads each local, or drops it to some effect.
    fn find_used(&self) -> IndexVec<Local, bool> {
        let mut is_used = index_vec![false; self.function.locals.len()];
        let mut visit = |place: &Place, access| {
            let Some(local) = place.root_local() else { return };
            is_used[local] |= match access {
                Access::Write => self.pointers.is_pointer(self.function.locals[local].ty) && place.as_local().is_none(),
                Access::Discard => self.context.drop_acts(self.context.program.place_type(self.function, place)),
                _ => true,
            };
        };
        for block in &self.function.blocks {
            block.statements.iter().for_each(|statement| statement.kind.for_each_place(&mut visit));
            block.terminator.kind.for_each_place(&mut visit);
        }
        is_used
    }

    /// Whether an error value in this local is still to be read.
    fn awaits_reader(&self, local: Local, is_used: bool) -> bool {
        let declaration = &self.function.locals[local];
        local != Local::RESULT
            && self.context.errors.may_be_in(declaration.ty)
            && match declaration.name {
                Some(name) => !name.starts_with('_'),
                None if self.notes.blanks.contains(&declaration.span) => false,
                None => is_used || !self.is_discarded(declaration.span),
            }
    }

    /// The changes, and then the writes that make or pass on error values.
    fn followed_writes(&self, is_used: &IndexVec<Local, bool>) -> (Vec<Change>, Vec<Purpose>) {
        let (mut writes, mut purposes) = (self.changes.all.clone(), vec![Purpose::Change; self.changes.all.len()]);
        for (point, place, rvalue, _) in self.assignments() {
            if !place.root_local().is_some_and(|local| self.awaits_reader(local, is_used[local])) {
                continue;
            }
            let mut is_direct = true;
            let regions = self.pointers.locate_through(place, |_| is_direct = false);
            let Some(region) = regions.iter().next().filter(|_| is_direct) else { continue };
            let mut follow = |region: Region, purpose, replaces| {
                writes.push(Change { point, region, resizes: true, replaces });
                purposes.push(purpose);
            };
            // The search goes backwards, so it meets the errors before the write that ends it.
            follow(region, Purpose::Relay, region.is_exact());
            if let Rvalue::Call(call) = rvalue {
                self.context.errors.of_call(
                    call,
                    self.context.program.place_type(self.function, place),
                    region,
                    &mut |error| follow(error, Purpose::Error, false),
                );
            }
        }
        (writes, purposes)
    }

    /// If the statement at `point` refills a place whose value the one before has taken, where that value went.
    fn taken_value(&self, point: Point) -> Option<&Place> {
        let (before, refill) = (self.statements[point.checked_sub(1)?]?, (*self.statements.get(point)?)?);
        match (&before.kind, &refill.kind) {
            (StatementKind::Assign(taken, Rvalue::Use(source)), StatementKind::Assign(place, _))
                if before.span == refill.span && source.place() == Some(place) =>
            {
                Some(taken)
            }
            _ => None,
        }
    }

    /// Tells the search which statements are needed in any case, and which only for a temporary.
    fn seed(&self, liveness: &mut Liveness, writes: &[Change], purposes: &[Purpose], is_used: &IndexVec<Local, bool>) {
        let (mut is_change, mut is_relay) = (vec![false; self.statements.len()], vec![false; self.statements.len()]);
        for (write, &purpose) in writes.iter().zip(purposes) {
            let marks = if purpose == Purpose::Change { &mut is_change } else { &mut is_relay };
            marks[write.point] = true;
        }
        for (point, statement) in self.statements.iter().enumerate() {
            let result = match statement.map(|statement| &statement.kind) {
                Some(StatementKind::Drop(_)) | None if !self.changes.has_effect[point] && statement.is_some() => {
                    continue;
                }
                None | Some(StatementKind::Drop(_) | StatementKind::EnterArena { .. }) => None,
                Some(_) if self.changes.has_effect[point] => None,
                Some(StatementKind::Assign(_, Rvalue::Call(_))) if is_relay[point] && !is_change[point] => None,
                Some(StatementKind::Assign(
                    place,
                    Rvalue::Call(_) | Rvalue::Reserve { .. } | Rvalue::SetCapacity { .. },
                )) => Some(place),
                Some(StatementKind::Assign(..)) if is_change[point] => match self.taken_value(point) {
                    None => continue,
                    taken => taken,
                },
                Some(StatementKind::Assign(..)) if is_relay[point] => continue,
                Some(StatementKind::Assign(place, _)) => Some(place),
                Some(_) => continue,
            };
            let temporary = result.and_then(Place::root_local);
            match temporary.filter(|&local| matches!(self.changes.holder(local), Some(Holder::Temporary))) {
                None => liveness.need(point),
                Some(local) if is_used[local] => liveness.need_with(point, local),
                Some(_) if is_change[point] || self.taken_value(point + 1).is_some() => {}
                // The source computes this value only to drop it, which counts as reading all of it.
                Some(local) => {
                    liveness.need(point);
                    liveness.read_deeply(&local.into(), point);
                }
            }
        }
    }

    fn unread_writes(&self) -> Vec<(Span, Kind)> {
        let is_used = self.find_used();
        let (writes, purposes) = self.followed_writes(&is_used);
        if purposes.iter().all(|&purpose| purpose == Purpose::Relay) {
            return Vec::new();
        }
        let mut liveness = Liveness::new(self.context, self.function, self.pointers, &writes);
        for (index, write) in writes.iter().enumerate() {
            if write.region.local().is_some_and(|local| self.may_have_unseen_reader(local)) {
                liveness.mark_read(index);
            }
        }
        self.seed(&mut liveness, &writes, &purposes, &is_used);
        if !liveness.run() {
            return Vec::new();
        }
        // A piece of source can have several writes, as in a `const for`. One that is read speaks for all.
        let span_of = |write: &Change| self.statements[write.point].expect("a statement writes").span;
        let (mut unread, mut read) = (Vec::new(), FxHashSet::default());
        for (index, (write, &purpose)) in writes.iter().zip(&purposes).enumerate() {
            let (is_read, part) = match purpose {
                Purpose::Change => (liveness.is_needed[write.point], None),
                Purpose::Error => (liveness.is_read[index], Some(write.region.path())),
                Purpose::Relay => continue,
            };
            if is_read { _ = read.insert((span_of(write), part)) } else { unread.push((write, part)) }
        }
        unread.retain(|&(write, part)| !read.contains(&(span_of(write), part)));
        if unread.is_empty() {
            return Vec::new();
        }
        let (moves, kept) = (self.moves(), self.kept_assignments());
        let kind = |(write, part): (&Change, Option<_>)| {
            let (span, local) = (span_of(write), write.region.local()?);
            if part.is_some() {
                let name = std::iter::successors(Some(write.region), |region| moves.get(region).copied())
                    .take(moves.len() + 1)
                    .find_map(|region| self.function.locals[region.local()?].name);
                return Some((span, Kind::Error { name, is_in_tuple: !write.region.is_whole() }));
            }
            // One of the other targets of `a, b = …` may be what the statement is for.
            let next = kept.partition_point(|other| (other.file, other.start) < (span.file, span.start));
            if write.replaces && kept.get(next).is_some_and(|&other| lies_in(other, span)) {
                return None;
            }
            Some((span, Kind::Change(local, self.changes.holder(local)?)))
        };
        unread.into_iter().filter_map(kind).collect()
    }

    fn may_have_unseen_reader(&self, local: Local) -> bool {
        let declaration = &self.function.locals[local];
        let is_named_in_skipped_code = self.notes.is_cut_short || self.notes.skipped_uses.contains(&declaration.span);
        self.pointers.escaped[local] || (declaration.name.is_some() && is_named_in_skipped_code)
    }

    /// The local to which the value in each region is moved.
    fn moves(&self) -> FxHashMap<Region, Region> {
        let moves = self.assignments().filter_map(|(_, place, rvalue, _)| match rvalue {
            Rvalue::Use(_) | Rvalue::Variant(..) => {
                let source = rvalue.operands().next()?.place()?;
                Some((self.pointers.locate(source).iter().next()?, Base::Local(place.as_local()?).into()))
            }
            _ => None,
        });
        moves.collect()
    }

    /// The assignments to ordinary variables and to memory, in order.
    fn kept_assignments(&self) -> Vec<Span> {
        let kept = self.assignments().filter(|&(point, place, rvalue, _)| {
            let is_variable = |local| self.changes.holder(local).is_none();
            place.root_local().is_none_or(is_variable)
                || (self.changes.has_effect[point] && matches!(rvalue, Rvalue::Use(_)))
        });
        let mut spans: Vec<_> = kept.map(|(.., span)| span).collect();
        spans.sort_unstable();
        spans
    }
}
