//! What a function does with the memory of its callers, in terms of its symbolic paths.

use std::collections::{BTreeMap, BTreeSet};

use super::cases::{Cases, absorb_map};
use super::facts::{Claim, EventId, History, Kill, Loan, Violation};
use super::paths::{Path, Paths, Root};

/// Loans by slot.
pub type SlotLoans = BTreeMap<(Path, Claim), History>;

#[derive(Clone, Debug, Default)]
pub struct Borrows {
    /// What the result borrows from. The slots start at the result's local.
    pub(super) result: SlotLoans,
    /// What symbolic slots hold at the return, besides their first values.
    pub(super) left: SlotLoans,
    /// The symbolic slots that have lost their first value at every return. `None` while no return is known.
    pub(super) replaced: Option<BTreeSet<Path>>,
    /// All that symbolic slots hold at some time, which a read through another name may find.
    pub(super) stored: SlotLoans,
    /// The targets of the callers' pointers that are followed.
    pub(super) uses: Cases<Path, EventId>,
    pub(super) kills: Cases<Kill, EventId>,
    /// Each kill with a path that is used after it, by a pointer made before it.
    pub(super) hazards: Cases<(Kill, Path), Violation>,
    /// By position: whether an array that is reached through the parameter may be resized or replaced.
    resizes: Vec<bool>,
}

pub(super) fn note(loans: &mut SlotLoans, slot: Path, loan: Loan) {
    loans.entry((slot, loan.claim)).or_insert(loan.history);
}

impl Borrows {
    /// Whether the function may resize, move or replace an owner that it reaches through this parameter.
    pub fn resizes_through(&self, parameter: usize) -> bool {
        self.resizes.get(parameter).is_some_and(|&resizes| resizes)
    }

    pub(super) fn is_empty(&self) -> bool {
        let replaces = self.replaced.as_ref().is_some_and(|slots| !slots.is_empty());
        self.result.is_empty() && self.stored.is_empty() && self.uses.is_empty() && self.kills.is_empty() && !replaces
    }

    /// Keeps only the slots that this return has replaced too.
    pub(super) fn replace_at_most(&mut self, slots: BTreeSet<Path>) {
        self.replaced = Some(match self.replaced.take() {
            Some(known) => known.intersection(&slots).copied().collect(),
            None => slots,
        });
    }

    /// Adds what another run has found, and returns whether callers must look again.
    pub(super) fn absorb(&mut self, found: Borrows, is_first_run: bool, paths: &Paths) -> bool {
        let replaced_before = self.replaced.as_ref().map(BTreeSet::len);
        found.replaced.into_iter().for_each(|slots| self.replace_at_most(slots));
        for kill in found.kills.keys().filter(|kill| kill.reach == co_mir::Reach::All) {
            if let Root::Input(parameter) = paths[kill.owner].root {
                self.resizes.resize(self.resizes.len().max(parameter + 1), false);
                self.resizes[parameter] = true;
            }
        }
        let grew = absorb_map(&mut self.result, found.result)
            | absorb_map(&mut self.left, found.left)
            | absorb_map(&mut self.stored, found.stored)
            | self.uses.absorb(found.uses)
            | self.kills.absorb(found.kills)
            | self.hazards.absorb(found.hazards);
        grew || (!is_first_run && self.replaced.as_ref().map(BTreeSet::len) != replaced_before)
    }
}
