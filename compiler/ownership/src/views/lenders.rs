//! Whose memory the pointers in each variable may lead to where a parallel loop starts.

use co_mir::{BlockId, FunctionId, Local};
use co_syntax::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Checker;
use super::paths::Root;

/// What pointers may lead into, at once or by way of others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lender {
    Local(Local),
    /// The globals, and all that the function's callers have.
    Outside,
    Unknown,
}

/// By the header of each parallel loop: the holders of pointers, each with a lender.
#[derive(Default)]
pub struct Lenders(FxHashMap<(FunctionId, Span), FxHashSet<(Lender, Lender)>>);

impl Lenders {
    /// All that the pointers in a holder lead into.
    pub fn reached_from(&self, function: FunctionId, header: Span, holder: Lender) -> Vec<Lender> {
        let Some(loans) = self.0.get(&(function, header)) else { return vec![Lender::Unknown] };
        let (mut reached, mut pending) = (Vec::new(), vec![holder]);
        while let Some(holder) = pending.pop() {
            for (_, lender) in loans.iter().filter(|loan| loan.0 == holder) {
                if !reached.contains(lender) {
                    reached.push(*lender);
                    pending.push(*lender);
                }
            }
        }
        reached
    }
}

impl Checker<'_, '_> {
    /// At the start of a loop's header.
    pub(super) fn note_lenders(&mut self, header: BlockId, span: Span) {
        let lender = |path| match self.paths[path].root {
            Root::Local(local) => Some(Lender::Local(local)),
            Root::Input(_) | Root::Global(_) | Root::Static => Some(Lender::Outside),
            Root::CurrentAllocator | Root::Code(_) | Root::FunctionConstant(_) => None,
        };
        let held = self.state.loans_where(|_| true).into_iter();
        let mut loans: Vec<_> = held.filter_map(|(slot, loan)| lender(slot).zip(lender(loan.live_target()?))).collect();
        loans.push((Lender::Outside, Lender::Outside));
        let start = self.locals.start_of(header);
        for (local, declaration) in self.function.locals.iter_enumerated() {
            // The loans of a variable that is not used again are not kept.
            if !self.locals.matters_at(local, start) && self.program.types.holds_borrows(declaration.ty) {
                loans.push((Lender::Local(local), Lender::Unknown));
            }
        }
        self.lenders.0.entry((self.id, span)).or_default().extend(loans);
    }
}
