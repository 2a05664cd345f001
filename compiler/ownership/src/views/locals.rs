//! What the view checker knows of a function's locals apart from their loans: where each still matters, and which
//! pointer was made from which.

use co_mir::types::{Type, TypeKind, Types};
use co_mir::{Access, BlockId, Function, Local, Place, Program, Projection, Rvalue, StatementKind};
use index_vec::IndexVec;
use smallvec::SmallVec;

use crate::plain::is_arithmetic;

/// A statement's number, counting through the blocks, which are numbered in reverse postorder.
pub type Position = u32;

#[derive(Clone)]
struct Info {
    first: Position,
    last: Position,
    address_taken: bool,
    /// Of a local that holds none, only `address_taken` is kept exact.
    holds_loans: bool,
    /// A scalar that neither borrows nor needs a drop, so a write to it ends no loan.
    is_plain: bool,
    assignments: u32,
    /// When the checker last saw it assigned, and the pointer that it was then made from.
    assigned_at: u64,
    source: Option<Local>,
}

impl Info {
    fn unseen(ty: Type, program: &Program) -> Info {
        let types = &program.types;
        let is_plain = matches!(ty, Type::INT | Type::BOOL)
            || (types.is_scalar(ty) && !types.holds_borrows(ty) && !types.needs_drop(ty));
        Info {
            first: Position::MAX,
            last: 0,
            address_taken: false,
            holds_loans: !is_plain && (types.holds_borrows(ty) || (program.has_arenas && types.needs_drop(ty))),
            is_plain,
            assignments: 0,
            assigned_at: 0,
            source: None,
        }
    }
}

pub struct Locals {
    locals: IndexVec<Local, Info>,
    /// By block, and then the end of the last block.
    starts: Vec<Position>,
    /// By block: the innermost loop whose run of blocks covers it.
    innermost: Vec<Option<usize>>,
    /// By position: the statement neither reads nor changes a loan. It names only locals that hold none, and those
    /// that it resizes, replaces or ends are never borrowed.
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

/// Whether a statement can matter to loans only by way of the places that it names.
fn is_self_contained(statement: &StatementKind, function: &Function, program: &Program) -> bool {
    match statement {
        StatementKind::Assign(_, rvalue) => !matches!(rvalue, Rvalue::Call(_)),
        StatementKind::Drop(place) => !program.drop_glue.contains_key(&program.place_type(function, place)),
        StatementKind::Check(_)
        | StatementKind::StorageLive(_)
        | StatementKind::StorageDead(_)
        | StatementKind::Forget(_)
        | StatementKind::Free(_)
        | StatementKind::MoveToHeap(_)
        | StatementKind::HandOver { .. }
        | StatementKind::Push { .. }
        | StatementKind::PushAll { .. }
        | StatementKind::SetLen { .. }
        | StatementKind::StoreLanes { .. }
        | StatementKind::CopyElements { .. } => true,
        StatementKind::FreeScratch(_) => {
            unreachable!("only the optimizer makes these")
        }
        StatementKind::EndViews(..)
        | StatementKind::Swap(..)
        | StatementKind::EnterArena { .. }
        | StatementKind::LeaveArena(_) => false,
    }
}

/// One walk over a function's blocks.
struct Survey<'a> {
    program: &'a Program,
    function: &'a Function,
    locals: IndexVec<Local, Info>,
    inert: Vec<bool>,
    /// The statements that stay inert only if this local is never borrowed.
    kills: Vec<(Position, Local)>,
}

impl Survey<'_> {
    fn position(&self) -> Position {
        self.inert.len() as Position
    }

    fn block(&mut self, block: &co_mir::Block) {
        for statement in &block.statements {
            let is_inert =
                is_arithmetic(&statement.kind, |local| self.locals[local].is_plain) || self.statement(&statement.kind);
            self.inert.push(is_inert);
        }
        block.terminator.kind.for_each_place(|place, access| _ = self.place(place, access));
        self.inert.push(false);
    }

    /// Returns whether it may be inert.
    fn statement(&mut self, statement: &StatementKind) -> bool {
        if let &StatementKind::StorageDead(local) = statement {
            self.kills.push((self.position(), local));
            return !self.locals[local].holds_loans;
        }
        if let &StatementKind::EnterArena { arena, .. } = statement {
            self.locals[arena].holds_loans = true;
        }
        let mut is_inert = is_self_contained(statement, self.function, self.program);
        statement.for_each_place(|place, access| is_inert &= self.place(place, access));
        is_inert
    }

    /// Returns whether the access leaves its statement inert, as far as is known.
    fn place(&mut self, place: &Place, access: Access) -> bool {
        let Some(local) = place.root_local() else { return false };
        let position = self.position();
        let info = &mut self.locals[local];
        (info.first, info.last) = (info.first.min(position), position);
        match access {
            Access::Read => {}
            Access::Borrow => {
                info.address_taken |= is_inside_root(place, self.function, local, &self.program.types);
                return false;
            }
            Access::Write | Access::Modify | Access::Move | Access::Discard => {
                info.assignments +=
                    u32::from(matches!(access, Access::Write | Access::Modify) && place.projections.is_empty());
                if !info.holds_loans && (!info.is_plain || access == Access::Discard) {
                    self.kills.push((position, local));
                }
            }
        }
        !info.holds_loans
    }
}

impl Locals {
    pub fn new(function: &Function, program: &Program) -> Self {
        let mut locals: IndexVec<Local, _> =
            function.locals.iter().map(|local| Info::unseen(local.ty, program)).collect();
        function.parameters().for_each(|parameter| (locals[parameter].first, locals[parameter].assignments) = (0, 1));
        let inert = Vec::with_capacity(function.blocks.iter().map(|block| block.statements.len() + 1).sum());
        let mut survey = Survey { program, function, kills: Vec::with_capacity(locals.len()), locals, inert };
        let mut starts = Vec::with_capacity(function.blocks.len() + 1);
        for block in &function.blocks {
            starts.push(survey.position());
            survey.block(block);
        }
        starts.push(survey.position());
        let Survey { locals, mut inert, kills, .. } = survey;
        kills.into_iter().for_each(|(position, local)| inert[position as usize] &= !locals[local].address_taken);
        let mut this =
            Locals { locals, starts, innermost: Vec::new(), inert, position: 0, clock: 0, block_entered_at: 0 };
        this.stretch_over_loops(function);
        this
    }

    /// A local that is used in a loop and made before it matters until the loop's end.
    fn stretch_over_loops(&mut self, function: &Function) {
        let mut last_latch: Vec<Option<usize>> = vec![None; function.blocks.len()];
        for (rank, block) in function.blocks.iter().enumerate() {
            let headers = block.terminator.kind.successors().map(BlockId::index);
            headers.filter(|&header| header <= rank).for_each(|header| last_latch[header] = Some(rank));
        }
        // Loops as nested runs of blocks: the header, the last block, and the enclosing loop.
        let mut loops: Vec<(usize, usize, Option<usize>)> = Vec::new();
        let mut innermost = Vec::with_capacity(function.blocks.len());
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
        for info in
            self.locals.iter_mut().filter(|info| !loops.is_empty() && info.holds_loans && info.first <= info.last)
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

    /// Whether no block from this one on leads back to it or to an earlier one.
    pub fn is_past_loops(&self, block: BlockId) -> bool {
        self.innermost[block.index()].is_none()
    }

    pub fn start_of(&self, block: BlockId) -> Position {
        self.starts[block.index()]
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

    /// Whether it holds no loans, and none leads to it.
    pub fn is_out_of_reach(&self, local: Local) -> bool {
        !self.locals[local].holds_loans && !self.locals[local].address_taken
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
