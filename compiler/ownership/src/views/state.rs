//! The loans at one point of a function. States share their equal parts, so a copy is free and a join costs only as
//! much as the two differ.

use imbl::ordmap::DiffItem;
use imbl::shared_ptr::RcK;
use imbl::{GenericOrdMap, GenericOrdSet};
use smallvec::SmallVec;

use super::facts::{Claim, EventId, History, Kill, Loan, Status};
use super::paths::{Path, Paths};

pub type Loans = SmallVec<[Loan; 2]>;

const FIRST_CLAIM: Claim = Claim { status: Status::Live, target: Path::CURRENT_ALLOCATOR };

#[derive(Clone, Default)]
pub struct State {
    claims: GenericOrdMap<(Path, Claim), History, RcK>,
    /// The live claims by their targets: the target's group, the target, the slot.
    holders: GenericOrdSet<(Path, Path, Path), RcK>,
    /// The symbolic slots that have lost their first value on every path to here. The others still hold it.
    replaced: GenericOrdMap<Path, (), RcK>,
    /// The kills of symbolic memory on some path to here.
    kills: GenericOrdMap<Kill, EventId, RcK>,
}

/// A kill can only reach targets in its own group: one local, or all symbolic memory.
fn group(path: Path, paths: &Paths) -> Path {
    if paths.is_symbolic(path) { Path::NOWHERE } else { paths[path].top }
}

impl State {
    /// The loans that the function itself has put in a slot.
    pub fn loans(&self, slot: Path) -> Loans {
        let claims = self.claims.range((slot, FIRST_CLAIM)..=(slot, Claim::DEAD));
        claims.map(|(&(_, claim), &history)| Loan { claim, history }).collect()
    }

    pub fn all_loans(&self) -> impl Iterator<Item = (Path, Loan)> + '_ {
        self.claims.iter().map(|(&(slot, claim), &history)| (slot, Loan { claim, history }))
    }

    /// Returns whether that is news.
    pub fn add(&mut self, slot: Path, loan: Loan, paths: &Paths) -> bool {
        if self.claims.contains_key(&(slot, loan.claim)) {
            return false;
        }
        self.claims.insert((slot, loan.claim), loan.history);
        if let Some(target) = loan.live_target() {
            self.holders.insert((group(target, paths), target, slot));
        }
        true
    }

    pub fn live_loan(&self, slot: Path, target: Path) -> Loan {
        Loan::live(target, self.claims[&(slot, Claim { status: Status::Live, target })].made)
    }

    pub fn remove(&mut self, slot: Path, claim: Claim, paths: &Paths) {
        self.claims.remove(&(slot, claim));
        if claim.status == Status::Live {
            self.holders.remove(&(group(claim.target, paths), claim.target, slot));
        }
    }

    pub fn clear(&mut self, slot: Path, paths: &Paths) {
        for loan in self.loans(slot) {
            self.remove(slot, loan.claim, paths);
        }
    }

    /// The targets of live loans that a kill of `owner` might reach.
    pub fn targets_near(&self, owner: Path, paths: &Paths) -> SmallVec<[Path; 4]> {
        let group = group(owner, paths);
        let first_from = |target: Path| {
            let &(found_group, found, _) = self.holders.get_next(&(group, target, Path::CURRENT_ALLOCATOR))?;
            (found_group == group).then_some(found)
        };
        std::iter::successors(first_from(Path::CURRENT_ALLOCATOR), |&target| first_from(target + 1)).collect()
    }

    pub fn holders_of(&self, target: Path, paths: &Paths) -> SmallVec<[Path; 4]> {
        let first = (group(target, paths), target, Path::CURRENT_ALLOCATOR);
        self.holders.range(first..(first.0, target + 1, first.2)).map(|&(_, _, slot)| slot).collect()
    }

    pub fn is_replaced(&self, slot: Path) -> bool {
        self.replaced.contains_key(&slot)
    }

    pub fn replaced(&self) -> impl Iterator<Item = Path> + '_ {
        self.replaced.keys().copied()
    }

    pub fn set_replaced(&mut self, slot: Path, replaced: bool) {
        if replaced {
            self.replaced.insert(slot, ());
        } else if self.is_replaced(slot) {
            self.replaced.remove(&slot);
        }
    }

    pub fn kills(&self) -> impl Iterator<Item = (Kill, EventId)> + '_ {
        self.kills.iter().map(|(&kill, &event)| (kill, event))
    }

    pub fn add_kill(&mut self, kill: Kill, event: EventId) {
        if !self.kills.contains_key(&kill) {
            self.kills.insert(kill, event);
        }
    }

    /// Adds what may hold in `other`, for the slots that still matter. Returns whether that is news.
    pub fn join(&mut self, other: &State, paths: &Paths, matters: impl Fn(Path) -> bool) -> bool {
        let claims = additions(&self.claims, &other.claims);
        let restored = additions(&other.replaced, &self.replaced);
        let kills = additions(&self.kills, &other.kills);
        let mut changed = !restored.is_empty() || !kills.is_empty();
        for ((slot, claim), history) in claims {
            changed |= matters(slot) && self.add(slot, Loan { claim, history }, paths);
        }
        restored.into_iter().for_each(|(slot, ())| self.set_replaced(slot, false));
        self.kills.extend(kills);
        changed
    }
}

/// The entries of `new` whose keys `old` lacks.
fn additions<K: Ord + Copy, V: PartialEq + Copy>(
    old: &GenericOrdMap<K, V, RcK>,
    new: &GenericOrdMap<K, V, RcK>,
) -> Vec<(K, V)> {
    if old.ptr_eq(new) || new.is_empty() {
        return Vec::new();
    }
    old.diff(new)
        .filter_map(|item| if let DiffItem::Add(&key, &value) = item { Some((key, value)) } else { None })
        .collect()
}
