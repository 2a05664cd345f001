//! Whether two paths with different bases may lead to the same memory: as types and loans show, or as a test can.
//!
//! Each block of storage has one owner. So two blocks that lie equally far below their bases are one only if their owners are
//! one, and the question moves up until one side is at its base.

use co_mir::alias::Exposure;
use co_mir::types::{Type, TypeKind, Types};
use co_mir::{Function, FunctionId, Program, Root};
use co_ownership::{Lender, Lenders};
use co_syntax::Span;

use super::memory::{Core, Hop, Path, Step};
use super::numbers::Numbers;
use super::paths::{can_be_followed, unwrapped};

pub enum Overlap {
    Never,
    /// They meet only if the memory at the first path overlaps that at some instance of the second.
    Tested(Path, Path),
    Unknown,
}

pub struct Oracle<'a> {
    pub program: &'a Program,
    pub id: FunctionId,
    pub function: &'a Function,
    pub lenders: &'a Lenders,
    /// Of the loop.
    pub span: Span,
}

/// The variable, the storage or the target in which a path ends.
struct Block<'p> {
    ty: Type,
    /// It has any number of values of the type.
    is_run: bool,
    /// It is no part of a larger one.
    is_whole: bool,
    /// From one of those values on.
    steps: &'p [Step],
}

fn holds(whole: Type, types: &Types, is_wanted: &impl Fn(Type) -> bool) -> bool {
    is_wanted(whole) || types.inline_parts(whole).any(|part| holds(part, types, is_wanted))
}

impl Block<'_> {
    fn may_lie_in(&self, outer: &Block, types: &Types) -> bool {
        let is_own = |ty| Core::of(ty, types) == Core::of(self.ty, types);
        let is_array = |ty| matches!(*types.kind(ty), TypeKind::Fixed(element, _) if is_own(element));
        match (self.is_whole, self.is_run) {
            (true, _) => is_own(outer.ty) && (self.is_run || !outer.is_run),
            (false, true) => outer.is_run && is_own(outer.ty) || holds(outer.ty, types, &is_array),
            (false, false) => holds(outer.ty, types, &is_own),
        }
    }
}

/// Whether two ways into values of one type part at a field.
pub fn part_at_field(one: &[Step], other: &[Step]) -> bool {
    let mut pairs = one
        .iter()
        .zip(other)
        .skip_while(|pair| matches!(pair, (Step::Element(_), Step::Element(_))) || pair.0 == pair.1);
    matches!(pairs.next(), Some((Step::Field(_), Step::Field(_))))
}

impl Oracle<'_> {
    fn block<'p>(&self, path: &'p Path) -> Block<'p> {
        let (types, steps) = (&self.program.types, &path.steps[..]);
        let mut block = match steps.iter().rposition(Step::is_hop).map(|last| (&steps[last], last)) {
            Some((Step::Hop { kind, ty, is_run }, last)) => {
                // A closure captures variables.
                let is_captured =
                    matches!(steps[..last], [.., Step::Hop { kind: Hop::Environment(..), .. }, Step::Field(_)]);
                let is_whole = is_captured || matches!(kind, Hop::Storage | Hop::Below | Hop::Environment(..));
                Block {
                    ty: *ty,
                    is_run: *is_run,
                    is_whole,
                    steps: steps.get(last + 1 + usize::from(*is_run)..).unwrap_or(&[]),
                }
            }
            _ => Block { ty: self.program.root_type(self.function, path.root), is_run: false, is_whole: true, steps },
        };
        if let (false, &TypeKind::Fixed(element, _)) = (block.is_run, types.kind(unwrapped(block.ty, types))) {
            block = Block { ty: element, is_run: true, steps: block.steps.get(1..).unwrap_or(&[]), ..block };
        }
        block
    }

    /// For paths that end in the blocks that are to be compared.
    pub fn may_share_block(&self, one: &Path, other: &Path) -> bool {
        let (types, [one, other]) = (&self.program.types, [one, other].map(|path| self.block(path)));
        let is_same_type = types.base(one.ty) == types.base(other.ty);
        (one.may_lie_in(&other, types) || other.may_lie_in(&one, types))
            && !(is_same_type && part_at_field(one.steps, other.steps))
    }

    fn lenders_of(&self, path: &Path) -> Vec<Lender> {
        let holder = if let Root::Local(local) = path.root { Lender::Local(local) } else { Lender::Outside };
        match path.base_len() {
            0 => vec![holder],
            _ if self.program.alias_facts(self.function, path.root).exposure == Exposure::Forged => {
                vec![Lender::Unknown]
            }
            _ => self.lenders.reached_from(self.id, self.span, holder),
        }
    }

    pub fn overlap(&self, one: &Path, other: &Path, numbers: &Numbers) -> Overlap {
        let (own, others) = (self.lenders_of(one), self.lenders_of(other));
        let may_be_lent = own.iter().any(|lender| others.contains(lender))
            || own.iter().chain(&others).any(|it| *it == Lender::Unknown);
        if one.base_len() + other.base_len() == 0 || !may_be_lent {
            return Overlap::Never;
        }
        let mut sides = [one.clone(), other.clone()];
        let owner_len = |path: &Path| {
            let last = path.steps.iter().rposition(Step::is_hop)?;
            matches!(path.steps[last], Step::Hop { kind: Hop::Storage, .. }).then_some(last)
        };
        loop {
            if !self.may_share_block(&sides[0], &sides[1]) {
                return Overlap::Never;
            }
            let [Some(one), Some(other)] = sides.each_ref().map(owner_len) else { break };
            sides = [sides[0].prefix(one), sides[1].prefix(other)];
        }
        // A whole array stands for its elements.
        let [one, other] = sides.map(|path| {
            let start = path.steps.iter().rposition(Step::is_hop).unwrap_or(0);
            path.prefix(
                (start..path.steps.len())
                    .find(|&at| matches!(path.steps[at], Step::Element(_)))
                    .unwrap_or(path.steps.len()),
            )
        });
        let is_single = |path: &Path| path.fixed(path.steps.len(), numbers).is_some();
        match (is_single(&one), is_single(&other)) {
            _ if ![&one, &other].iter().all(|path| can_be_followed(self.program, self.function, path, false)) => {
                Overlap::Unknown
            }
            (true, _) => Overlap::Tested(one, other),
            (_, true) => Overlap::Tested(other, one),
            _ => Overlap::Unknown,
        }
    }
}
