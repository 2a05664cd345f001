//! Which changes are read: a search backwards from each read.
//!
//! The liveness is strong. A statement is *needed* if it has an effect, or makes a change or a temporary that a needed
//! statement reads. Only needed statements read, so `n += 1` in a loop does not keep itself alive.

use co_mir::types::{Type, TypeKind};
use co_mir::{Access, BlockId, Function, Local, Operand, Part, Place, Rvalue, StatementKind};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Context;
use super::changes::{Change, Point};
use super::pointers::Pointers;
use super::regions::{Base, Region, Regions, TAG};

/// A search that takes more steps than this gives up, which keeps the check linear.
const LEAST_STEPS: usize = 200_000;
const STEPS_PER_POINT: usize = 32;

#[derive(Clone, Copy)]
enum Event {
    Birth,
    Change(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Read {
    region: Region,
    only_length: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Stop {
    Event(usize),
    Start(BlockId),
}

pub struct Liveness<'a> {
    context: &'a Context<'a>,
    function: &'a Function,
    pointers: &'a Pointers<'a>,
    changes: &'a [Change],
    /// The first point of each block.
    starts: IndexVec<BlockId, Point>,
    predecessors: IndexVec<BlockId, SmallVec<[BlockId; 2]>>,
    /// For each local that is changed, in order.
    events: FxHashMap<Local, Vec<(Point, Event)>>,
    /// The points that are needed as soon as a temporary is.
    definitions: IndexVec<Local, SmallVec<[Point; 2]>>,
    visited: FxHashSet<(Read, Stop)>,
    pending: Vec<Point>,
    steps_left: usize,

    /// By point.
    pub is_needed: Vec<bool>,
    /// By change.
    pub is_read: Vec<bool>,
}

impl<'a> Liveness<'a> {
    pub fn new(
        context: &'a Context<'a>,
        function: &'a Function,
        pointers: &'a Pointers,
        changes: &'a [Change],
    ) -> Self {
        let mut events: FxHashMap<Local, Vec<_>> = FxHashMap::default();
        for (index, change) in changes.iter().enumerate() {
            let local = change.region.local().expect("only locals have changes");
            events.entry(local).or_default().push((change.point, Event::Change(index)));
        }
        let (mut starts, mut points) = (IndexVec::new(), 0);
        let mut predecessors = index_vec![SmallVec::new(); function.blocks.len()];
        for (id, block) in function.blocks.iter_enumerated() {
            starts.push(points);
            for (point, statement) in (points..).zip(&block.statements) {
                if let StatementKind::StorageLive(local) = statement.kind {
                    events.entry(local).and_modify(|events| events.push((point, Event::Birth)));
                }
            }
            points += block.statements.len() + 1;
            block.terminator.kind.successors().for_each(|successor| predecessors[successor].push(id));
        }
        events.values_mut().for_each(|events| events.sort_by_key(|&(point, _)| point));
        Liveness {
            context,
            function,
            pointers,
            changes,
            starts,
            predecessors,
            events,
            definitions: index_vec![SmallVec::new(); function.locals.len()],
            visited: FxHashSet::default(),
            pending: Vec::new(),
            steps_left: LEAST_STEPS + STEPS_PER_POINT * points,
            is_needed: vec![false; points],
            is_read: vec![false; changes.len()],
        }
    }

    pub fn need(&mut self, point: Point) {
        if !std::mem::replace(&mut self.is_needed[point], true) {
            self.pending.push(point);
        }
    }

    pub fn need_with(&mut self, point: Point, temporary: Local) {
        self.definitions[temporary].push(point);
    }

    pub fn mark_read(&mut self, change: usize) {
        self.is_read[change] = true;
        self.need(self.changes[change].point);
    }

    /// Returns whether the search came to its end.
    pub fn run(&mut self) -> bool {
        while let Some(point) = self.pending.pop().filter(|_| self.steps_left > 0) {
            let id = self.block_of(point);
            let block = &self.function.blocks[id];
            match block.statements.get(point - self.starts[id]) {
                Some(statement) => self.statement(&statement.kind, point),
                None => block.terminator.kind.for_each_place(|place, _| self.read_deeply(place, point)),
            }
        }
        self.steps_left > 0 && !self.pointers.overflowed.get()
    }

    fn block_of(&self, point: Point) -> BlockId {
        BlockId::new(self.starts.raw.partition_point(|&start| start <= point) - 1)
    }

    fn statement(&mut self, statement: &StatementKind, point: Point) {
        let (program, function) = (self.context.program, self.function);
        let rvalue = if let StatementKind::Assign(_, rvalue) = statement { Some(rvalue) } else { None };
        statement.for_each_place(|place, access| {
            let (regions, ty) = (self.locate(place, point), program.place_type(function, place));
            match (access, rvalue) {
                (Access::Borrow, _) if !self.pointers.is_pointer(ty) => {}
                (Access::Write, _) => {}
                (Access::Discard, _) => {
                    regions.iter().for_each(|region| self.read_by_drop(region, ty, point));
                    self.read_behind(&regions, point);
                }
                (_, Some(Rvalue::IsVariant(tested, _) | Rvalue::Tag(tested))) if tested == place => {
                    self.read_all(&regions.map(|region| region.field(TAG)), point);
                }
                (_, Some(Rvalue::Part(_, Part::LEN | Part::Cap)))
                    if matches!(program.types.kind(ty), TypeKind::Dynamic(_)) =>
                {
                    regions.iter().for_each(|region| self.read(Read { region, only_length: true }, point));
                }
                _ => self.read_all(&regions, point),
            }
        });
        let only_copies = matches!(
            rvalue,
            Some(Rvalue::Use(_) | Rvalue::Convert(_) | Rvalue::Variant(..) | Rvalue::Box(_) | Rvalue::Aggregate(_))
        );
        for operand in statement.operands().filter(|_| !only_copies) {
            self.read_behind_operand(operand, point);
        }
    }

    /// Finding a place reads the pointers on the way.
    fn locate(&mut self, place: &Place, point: Point) -> Regions {
        if let Some(local) = place.root_local() {
            std::mem::take(&mut self.definitions[local]).into_iter().for_each(|definition| self.need(definition));
        }
        self.pointers.locate_through(place, |holders| self.read_all(holders, point))
    }

    /// Reads a place and all that it leads to.
    pub fn read_deeply(&mut self, place: &Place, point: Point) {
        let regions = self.locate(place, point);
        self.read_all(&regions, point);
        self.read_behind(&regions, point);
    }

    fn read_behind(&mut self, holders: &Regions, point: Point) {
        self.read_all(&self.pointers.reach(self.pointers.behind(holders)), point);
    }

    fn read_behind_operand(&mut self, operand: &Operand, point: Point) {
        self.read_all(&self.pointers.reach(self.pointers.behind_operand(operand)), point);
    }

    /// A `drop` method reads its own value, and not the fields beside that.
    fn read_by_drop(&mut self, region: Region, ty: Type, point: Point) {
        let types = &self.context.program.types;
        if !self.context.drop_acts(ty) {
            return;
        }
        if types.drop_method(ty).is_some() || types.field(ty, 0).is_none() || !region.is_exact() {
            return self.read(Read { region, only_length: false }, point);
        }
        types.fields(ty).enumerate().for_each(|(index, part)| self.read_by_drop(region.field(index), part, point));
    }

    fn read_all(&mut self, regions: &Regions, point: Point) {
        regions.iter().for_each(|region| self.read(Read { region, only_length: false }, point));
    }

    fn read(&mut self, read: Read, point: Point) {
        let Base::Local(local) = read.region.base else { return };
        let Some(events) = self.events.remove(&local) else { return };
        let mut ends = vec![(self.block_of(point), point)];
        while let Some((block, end)) = ends.pop() {
            if self.search_block(read, &events, block, end) && self.visit(read, Stop::Start(block)) {
                let end_of = |block: BlockId| self.starts[block] + self.function.blocks[block].statements.len();
                ends.extend(self.predecessors[block].iter().map(|&earlier| (earlier, end_of(earlier))));
            }
        }
        self.events.insert(local, events);
    }

    /// Marks what the read finds before `end`, and returns whether it gets to the start of the block.
    fn search_block(&mut self, read: Read, events: &[(Point, Event)], block: BlockId, end: Point) -> bool {
        let before = |limit| events.partition_point(|&(point, _)| point < limit);
        for index in (before(self.starts[block])..before(end)).rev() {
            let Event::Change(number) = events[index].1 else { return false };
            if !self.visit(read, Stop::Event(index)) {
                return false;
            }
            let change = self.changes[number];
            if change.region.overlaps(read.region) && (change.resizes || !read.only_length) {
                self.mark_read(number);
            }
            if change.replaces && change.region.leads_to(read.region) {
                return false;
            }
        }
        true
    }

    /// Returns whether the search is to go on from here.
    fn visit(&mut self, read: Read, stop: Stop) -> bool {
        self.steps_left = self.steps_left.saturating_sub(1);
        self.steps_left > 0 && self.visited.insert((read, stop))
    }
}
