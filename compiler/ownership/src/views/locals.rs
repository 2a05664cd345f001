//! What the view checker knows of a function's locals apart from their loans: where each still matters, and which
//! pointer was made from which.

use co_mir::types::{Type, TypeKind, Types};
use co_mir::{Access, BlockId, Function, Local, Place, Projection};
use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use crate::plain::is_arithmetic;

/// A statement's number, counting through the blocks in reverse postorder.
pub type Position = u32;

#[derive(Clone)]
struct Info {
    first: Position,
    last: Position,
    address_taken: bool,
    /// A scalar that neither borrows nor needs a drop. It holds no loans, so only `address_taken` is kept exact for it.
    is_plain: bool,
    assignments: u32,
    /// When the checker last saw it assigned, and the pointer that it was then made from.
    assigned_at: u64,
    source: Option<Local>,
}

impl Info {
    fn unseen(ty: Type, types: &Types) -> Info {
        let is_plain = matches!(ty, Type::INT | Type::BOOL)
            || (types.is_scalar(ty) && !types.holds_borrows(ty) && !types.needs_drop(ty));
        Info {
            first: Position::MAX,
            last: 0,
            address_taken: false,
            is_plain,
            assignments: 0,
            assigned_at: 0,
            source: None,
        }
    }
}

pub struct Locals {
    locals: IndexVec<Local, Info>,
    ranks: IndexVec<BlockId, usize>,
    /// By rank, and then the end of the last block.
    starts: Vec<Position>,
    /// By rank: the innermost loop whose run of ranks covers it.
    innermost: Vec<Option<usize>>,
    /// By position: the statement only computes with plain locals, so it neither reads nor changes a loan.
    inert: Vec<bool>,
    pub position: Position,
    /// Counts the statements that the checker has run.
    clock: u64,
    block_entered_at: u64,
}

/// Whether a place lies in its root's own memory, and not behind a pointer in it.
fn is_inside_root(place: &Place, function: &Function, local: Local, types: &Types) -> bool {
    let mut ty = function.locals[local].ty;
    place.projections.iter().all(|projection| {
        let is_pointer =
            matches!(types.kind(ty), TypeKind::Reference { .. } | TypeKind::View(_) | TypeKind::Pointer(_));
        ty = projection.apply(ty, types).expect("a projection fits its base");
        !is_pointer
    })
}

impl Locals {
    pub fn new(function: &Function, types: &Types, order: &[BlockId]) -> Self {
        let mut locals: IndexVec<Local, _> =
            function.locals.iter().map(|local| Info::unseen(local.ty, types)).collect();
        let mut inert = Vec::with_capacity(function.blocks.iter().map(|block| block.statements.len() + 1).sum());
        function.parameters().for_each(|parameter| (locals[parameter].first, locals[parameter].assignments) = (0, 1));
        let mut ranks = index_vec![0; function.blocks.len()];
        let (mut starts, mut position) = (Vec::with_capacity(order.len() + 1), 0);
        for (rank, &id) in order.iter().enumerate() {
            ranks[id] = rank;
            starts.push(position);
            let note = |locals: &mut IndexVec<Local, Info>, place: &Place, access, position: Position| {
                let Some(local) = place.root_local() else { return };
                let info: &mut Info = &mut locals[local];
                (info.first, info.last) = (info.first.min(position), position);
                info.assignments +=
                    u32::from(matches!(access, Access::Write | Access::Modify) && place.projections.is_empty());
                info.address_taken |= access == Access::Borrow && is_inside_root(place, function, local, types);
            };
            for statement in &function.blocks[id].statements {
                let is_inert = is_arithmetic(&statement.kind, |local| locals[local].is_plain);
                if !is_inert {
                    statement.kind.for_each_place(|place, access| note(&mut locals, place, access, position));
                }
                inert.push(is_inert);
                position += 1;
            }
            function.blocks[id]
                .terminator
                .kind
                .for_each_place(|place, access| note(&mut locals, place, access, position));
            inert.push(false);
            position += 1;
        }
        starts.push(position);
        let mut this =
            Locals { locals, ranks, starts, innermost: Vec::new(), inert, position: 0, clock: 0, block_entered_at: 0 };
        this.stretch_over_loops(function, order);
        this
    }

    /// A local that is used in a loop and made before it matters until the loop's end.
    fn stretch_over_loops(&mut self, function: &Function, order: &[BlockId]) {
        let mut last_latch: Vec<Option<usize>> = vec![None; order.len()];
        for (rank, &block) in order.iter().enumerate() {
            let headers = function.blocks[block].terminator.kind.successors().map(|successor| self.ranks[successor]);
            headers.filter(|&header| header <= rank).for_each(|header| last_latch[header] = Some(rank));
        }
        // Loops as nested runs of ranks: the header, the last rank, and the enclosing loop.
        let mut loops: Vec<(usize, usize, Option<usize>)> = Vec::new();
        let mut innermost = Vec::with_capacity(order.len());
        let mut current: Option<usize> = None;
        for (rank, latch) in last_latch.into_iter().enumerate() {
            while let Some(finished) = current.filter(|&index| loops[index].1 < rank) {
                current = loops[finished].2;
            }
            if let Some(latch) = latch {
                let mut outer = current;
                while let Some(index) = outer.filter(|&index| loops[index].1 < latch) {
                    (loops[index].1, outer) = (latch, loops[index].2);
                }
                loops.push((rank, latch, current));
                current = Some(loops.len() - 1);
            }
            innermost.push(current);
        }
        // A plain local holds no loans.
        for info in self.locals.iter_mut().filter(|info| !loops.is_empty() && !info.is_plain && info.first <= info.last)
        {
            let mut around = innermost[self.starts.partition_point(|&start| start <= info.last) - 1];
            while let Some((header, end, outer)) = around.map(|index| loops[index]) {
                if self.starts[header] <= info.first {
                    break;
                }
                (info.last, around) = (self.starts[end + 1], outer);
            }
        }
        self.innermost = innermost;
    }

    /// Whether no block from this rank on leads back to it or to an earlier one.
    pub fn is_past_loops(&self, rank: usize) -> bool {
        self.innermost[rank].is_none()
    }

    pub fn rank(&self, block: BlockId) -> usize {
        self.ranks[block]
    }

    pub fn start_of(&self, block: BlockId) -> Position {
        self.starts[self.ranks[block]]
    }

    pub fn enter(&mut self, block: BlockId) {
        self.position = self.start_of(block);
        self.clock += 1;
        self.block_entered_at = self.clock;
    }

    pub fn is_at_inert_statement(&self) -> bool {
        self.inert[self.position as usize]
    }

    pub fn advance(&mut self) {
        self.position += 1;
        self.clock += 1;
    }

    /// Whether the loans that a local holds at a position can still be read.
    pub fn matters_at(&self, local: Local, position: Position) -> bool {
        let info = &self.locals[local];
        info.address_taken || (info.first..=info.last).contains(&position)
    }

    pub fn is_address_taken(&self, local: Local) -> bool {
        self.locals[local].address_taken
    }

    /// `source` is a pointer whose target is, or owns, the new value's target.
    pub fn note_assignment(&mut self, local: Local, source: Option<Local>) {
        let info = &mut self.locals[local];
        (info.assigned_at, info.source) = (self.clock, source.filter(|&source| source != local));
    }

    /// A pointer, and those from which it was certainly made. Nothing lies inside itself, so a kill through the first
    /// reaches none of them, whatever else they may point at.
    pub fn lineage(&self, pointer: Local) -> SmallVec<[Local; 4]> {
        let source_of = |&local: &Local| {
            let info = &self.locals[local];
            let source = &self.locals[info.source?];
            let are_constant = info.assignments == 1 && source.assignments == 1;
            let is_fresh = info.assigned_at >= self.block_entered_at && source.assigned_at < info.assigned_at;
            info.source.filter(|_| (are_constant || is_fresh) && !info.address_taken && !source.address_taken)
        };
        std::iter::successors(Some(pointer), source_of).take(LINEAGE_LIMIT).collect()
    }
}

/// Keeps a long chain of copies from costing its length at each kill.
const LINEAGE_LIMIT: usize = 32;

/// The local through which a place is reached, if that is the only pointer on the way.
pub fn sole_pointer(place: &Place, function: &Function, types: &Types) -> Option<Local> {
    let local = place.root_local()?;
    let mut ty = function.locals[local].ty;
    let is_pointer = |ty| types.referent(ty).is_some();
    let (first, rest): (&Projection, _) = place.projections.split_first().filter(|_| is_pointer(ty))?;
    ty = first.apply(ty, types)?;
    for projection in rest {
        if is_pointer(ty) || matches!(types.kind(ty), TypeKind::Pointer(_)) {
            return None;
        }
        ty = projection.apply(ty, types)?;
    }
    Some(local)
}
